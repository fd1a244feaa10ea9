"""The contest for prices. ``contest.py`` is what the harness is handed."""
