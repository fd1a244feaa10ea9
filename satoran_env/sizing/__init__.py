"""Reserves that are fixed before the traffic comes: what a sizer sees, what a period costs, and its bound."""
