"""Trained pricers and sizers, which play with NumPy alone."""
