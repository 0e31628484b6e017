"""What is printed and drawn of training runs, and their comparison."""

__all__: list[str] = []
