"""The work of `predict` and `measure` on any number of recordings, in memory that does not grow."""

__all__: list[str] = []
