"""Other people's files, read as tables, times and numbers."""
