"""The waveform studies behind `cluster` and `robustness`."""

__all__: list[str] = []
