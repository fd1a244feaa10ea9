"""First step: read a file as a table of text, and its cells as times, numbers and units."""
