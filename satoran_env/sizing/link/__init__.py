"""What a shared link adds to the sizing contest: its division, its cost and its bound."""
