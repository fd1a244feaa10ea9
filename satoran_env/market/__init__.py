"""What a market is: its parameters, its closed forms and its feasibility."""
