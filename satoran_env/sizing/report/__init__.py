"""How the results of sizers are shown."""
