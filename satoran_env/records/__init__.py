"""What was measured, by tenant, on one local clock; forecasts of it; and how misses are counted."""
