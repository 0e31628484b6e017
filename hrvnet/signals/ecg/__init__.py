"""ECGs: their leads, their beats and their windows."""

__all__: list[str] = []
