"""Episodes before anyone plays them: what is forecast, and what then happens."""
