"""The next contract period: what to charge and reserve, what may come of it, and its policies for the RAN."""
