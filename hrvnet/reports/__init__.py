"""Results and answers as text, tables, figures and HTML pages."""

__all__: list[str] = []
