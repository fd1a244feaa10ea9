"""The files that satoran reads and writes: scenarios, recipes and models."""
