"""The public databases."""

__all__: list[str] = []
