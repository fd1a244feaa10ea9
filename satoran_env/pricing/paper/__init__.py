"""The experiments, claims and figures of the paper that the market comes from."""
