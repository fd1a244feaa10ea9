"""Playing strategies: one episode, one plan, or a whole tournament."""
