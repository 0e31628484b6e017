"""Text, tables and pages of measurements."""

__all__: list[str] = []
