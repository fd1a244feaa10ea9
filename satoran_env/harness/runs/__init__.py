"""A tournament's run folder: play what it lacks, read it, merge it and replay from it."""
