"""Fetching and verifying the files of public databases."""
