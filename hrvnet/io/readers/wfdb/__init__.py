"""PhysioNet's WFDB format."""

__all__: list[str] = []
