"""Processes that play episodes, here or on a cluster."""
