"""Third step: lay the series of traffic and capacity on the windows of one local clock."""
