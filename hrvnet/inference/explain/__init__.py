"""Why a model answered as it did."""

__all__: list[str] = []
