"""Running a tournament, and keeping its results."""
