"""Networks on DDM images."""

__all__: list[str] = []
