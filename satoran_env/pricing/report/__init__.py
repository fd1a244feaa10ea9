"""How the results of strategies are shown."""
