"""Networks on the intervals themselves."""

__all__: list[str] = []
