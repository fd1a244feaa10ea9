"""Trained networks in NumPy: from an observation to an action."""
