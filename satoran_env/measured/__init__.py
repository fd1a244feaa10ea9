"""Measured series, turned into a market."""
