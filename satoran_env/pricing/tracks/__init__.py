"""Families of random markets. docs/reference/tracks.md gives the reason for each built-in parameter."""
