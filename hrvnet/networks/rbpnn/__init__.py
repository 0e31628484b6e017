"""CNN-RBPNN, its variants and its pattern layers."""

__all__: list[str] = []
