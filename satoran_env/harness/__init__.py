"""Find plugins, play them in workers, store, rank and report, and keep a training run. It is handed a ``Contest``."""
