"""Networks on DDM images."""
