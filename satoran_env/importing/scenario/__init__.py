"""Last step: complete a record with contracts and assumptions, so that it is a market."""
