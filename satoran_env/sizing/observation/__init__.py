"""What an agent observes of a tenant, and what its action means. Training and play share all of it."""
