"""Second step: find the timed series in a table or a DataFrame, and clean their samples."""
