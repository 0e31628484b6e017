"""The parts of a table: its columns, headings, statements, clocks and marks."""

__all__: list[str] = []
