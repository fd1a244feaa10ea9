"""Public records of traffic, from their sources to scenarios."""
