"""The answer for one recording."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hrvnet.datasets.segments import Segments
from hrvnet.datasets.windows import Windows
from hrvnet.io.atomic import plain

DISCLAIMER = "hrvnet is research software. Its output is not a diagnosis."


@dataclass(frozen=True)
class Prediction:
    """What a model says of a recording.

    Attributes
    ----------
    input : str
        The path as it was given, or `array`.
    label : str
        The most probable class.
    probabilities : dict
        For each class, the model's learned decision or, if it has none, the mean over the segments.
    segments : DataFrame
        `segment`, `start_s`, `end_s`, `predicted` and `p_<class>` of each segment or window.
    reading : dict
        What was read and inferred, and how much was dropped for which reason.
    warnings : list of str
        Reasons to distrust this answer.
    pieces : Segments or Windows
        What the network saw, before its representation.
    """

    input: str
    label: str
    probabilities: dict[str, float]
    segments: pd.DataFrame = field(repr=False)
    reading: dict[str, Any]
    warnings: list[str]
    pieces: Segments | Windows = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plain values that `predict --json` prints."""
        names = ("input", "label", "probabilities", "reading", "warnings")
        content = {name: getattr(self, name) for name in names}
        return plain({**content, "segments": self.segments.to_dict("records")})

    def reading_lines(self) -> list[str]:
        """Return `reading` in words."""
        lines = [f"{key}: {value}" for key, value in self.reading.items() if key != "dropped"]
        losses = [f"{count:,} {reason}" for reason, count in self.reading["dropped"].items()]
        return [*lines, f"dropped: {'; '.join(losses) or 'none'}"]
