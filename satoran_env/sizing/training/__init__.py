"""Train a sizer."""
