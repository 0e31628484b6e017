"""The XML formats of ECG carts."""

__all__: list[str] = []
