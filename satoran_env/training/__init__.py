"""Training with Stable-Baselines3. Nothing else imports torch."""
