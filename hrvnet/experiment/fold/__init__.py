"""One fold: its parts, its trainer, and the steps from fitting to the model file."""

__all__: list[str] = []
