"""Batches of episodes in play: the rules and the observation, run by one kernel."""
