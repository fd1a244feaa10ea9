"""The market's rules, as kernels: projection, reserves and settlement. They exist only here."""
