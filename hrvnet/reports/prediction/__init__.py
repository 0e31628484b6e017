"""What `predict` prints, and the page that `--report` writes."""

__all__: list[str] = []
