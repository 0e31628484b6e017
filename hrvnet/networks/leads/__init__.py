"""Networks on the leads of an ECG."""

__all__: list[str] = []
