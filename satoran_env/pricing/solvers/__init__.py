"""The optimisers: the paper's AO and the certified optimum."""
