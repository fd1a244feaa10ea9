"""Plans, back-tests and scenarios as tables, JSON and plots."""
