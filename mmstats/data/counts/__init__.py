"""The reader of a table of counts."""
