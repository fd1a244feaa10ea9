"""A training run with Stable-Baselines3: its recipe, rounds, checkpoints and stock algorithms."""
