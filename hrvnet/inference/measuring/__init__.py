"""Measurements of a recording, which need no model. `predict` shows the same values."""

from hrvnet.inference.measuring.measured import Measured, measure

__all__ = ["Measured", "measure"]
