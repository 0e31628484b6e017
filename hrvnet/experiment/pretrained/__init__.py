"""A trained model as the starting point of a job."""

__all__: list[str] = []
