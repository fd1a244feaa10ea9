"""The public functions that serve both contests. Each picks one, and hands it to the harness."""
