"""Trained pricers, which play with NumPy alone."""
