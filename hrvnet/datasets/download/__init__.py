"""Fetching and verifying the files of public databases."""

__all__: list[str] = []
