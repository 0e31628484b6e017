"""Networks on the intervals themselves."""
