"""The tabulations: one SELECT a file, named after the table it makes."""
