"""From a table or a series of numbers to checked intervals in seconds."""

__all__: list[str] = []
