"""Families of random markets. docs/tracks.md gives the reason for each built-in parameter."""
