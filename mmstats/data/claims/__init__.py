"""The reader of a list of claims."""
