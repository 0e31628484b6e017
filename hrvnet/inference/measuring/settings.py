"""What a user can choose about the HRV measures."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from hrvnet.errors import HrvnetError, option, require
from hrvnet.signals.rr.hrv import BANDS_HZ

USUAL_SMOOTHING = 500.0
_SECONDS = {"": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600}
_LEAST_WINDOW_S, _HIGHEST_HZ, _MOST_SMOOTHING = 10, 2.0, 1e6


@dataclass(frozen=True)
class HrvSettings:
    """The checked form of `measure`'s arguments. A `smoothing` of 0 leaves the trend in."""

    window_s: float = 300.0
    smoothing: float = 0.0
    bands_hz: dict[str, tuple[float, float]] = field(default_factory=lambda: dict(BANDS_HZ))
    keep_all: bool = False

    @classmethod
    def of(cls, window: Any, detrend: Any, bands: Any, keep_all: bool) -> "HrvSettings":
        """Check the arguments of `measure`, which may be text as typed.

        >>> own = HrvSettings.of("2 min", True, "HF=0.24-1.04", False)
        >>> own.window_s, own.smoothing, own.bands_hz["hf"]
        (120.0, 500.0, (0.24, 1.04))
        """
        smoothing = USUAL_SMOOTHING if detrend is True else detrend or 0.0
        require(
            isinstance(smoothing, Real) and 0 <= float(smoothing) <= _MOST_SMOOTHING,
            f"The detrending's lambda lies between 0 and 1e6, such as 500, and not at {detrend!r}.",
        )
        return cls(_window_s(window), float(smoothing), BANDS_HZ | _bands(bands), bool(keep_all))

    def in_words(self) -> str:
        """Say what the bands are, and whether the intervals were detrended."""
        edges = (f"{name.upper()} {a:g} to {b:g}" for name, (a, b) in self.bands_hz.items())
        trend = f"Smoothness priors with lambda {self.smoothing:g} removed the trend."
        return f"Bands, in Hz: {', '.join(edges)}. {trend if self.smoothing else 'Not detrended.'}"


def _window_s(window: Any) -> float:
    found = re.fullmatch(
        r"(\d+\.?\d*|\.\d+) ?([a-z]*?)(?:(?<=[a-z]{2})s)?", str(window).strip().lower()
    )
    if not found or found[2] not in _SECONDS:
        raise HrvnetError(
            f"{option('window')} must be a length such as 5min, 30s or 1h, not {window!r}."
        )
    seconds = float(found[1]) * _SECONDS[found[2]]
    require(
        seconds >= _LEAST_WINDOW_S,
        f"A window of {seconds:g} s holds too few beats. Give at least {_LEAST_WINDOW_S}s.",
    )
    return seconds


def _bands(given: Any) -> dict[str, tuple[float, float]]:
    advice = (
        f"Give each band's name and edges in Hz, as in {option('bands')} lf=0.04-0.15,hf=0.15-0.5."
    )
    if isinstance(given, str):
        parts = (part.partition("=") for part in given.split(","))
        given = {name: re.split("[-:]", edges) for name, _, edges in parts}
    require(isinstance(given or {}, Mapping), advice)
    bands = {}
    for name, edges in (given or {}).items():
        try:
            low, high = map(float, edges)
        except (TypeError, ValueError) as error:
            raise HrvnetError(advice) from error
        key = str(name).strip().lower()
        require(re.fullmatch(r"[a-z]\w*", key), advice)
        require(
            0 <= low < high <= _HIGHEST_HZ,
            f"The edges of {key} must rise, and lie from 0 to {_HIGHEST_HZ:g} Hz.",
        )
        bands[key] = (low, high)
    return bands
