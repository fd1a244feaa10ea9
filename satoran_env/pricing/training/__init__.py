"""Train a pricer."""
