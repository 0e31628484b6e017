"""The public databases."""
