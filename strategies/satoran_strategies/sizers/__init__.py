"""The built-in sizers, one in each file."""
