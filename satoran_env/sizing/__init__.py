"""The contest for reserves that are fixed before the traffic comes. ``contest.py`` is what the harness is handed."""
