"""Series of intervals: their timing, their segments and their variability."""

__all__: list[str] = []
