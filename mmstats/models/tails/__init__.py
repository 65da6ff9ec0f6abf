"""The power tail of an observed sample."""
