"""What a format's reader finds in a file, before any check of its meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.files import MAX_SAMPLES, check_size
from hrvnet.io.tables.sheet import Sheet, read_sheet
from hrvnet.signals.ecg.channels import LEADS, lead_name, millivolts_per
from hrvnet.signals.records import Intervals, Signals

# What converters and file formats of 16 bits write for a sample that they do not have.
_NO_SAMPLE = -32768


@dataclass(frozen=True)
class Table:
    """A text table or an xlsx file, which may be compressed with gzip, or a `sheet` of it."""

    path: Path
    sheet: Sheet | None = None

    def read(self) -> Sheet:
        """Return the columns."""
        return self.sheet or read_sheet(self.path)


@dataclass(frozen=True)
class Numbers:
    """An array that may hold intervals, beat times or a waveform.

    `values` is 1-D or `[rows, columns]`, and `names` has a heading, or "", for each column.
    `fs_hz` and `unit` are what the file states beside it.
    """

    values: np.ndarray
    names: list[str]
    fs_hz: float | None = None
    unit: str | None = None
    source: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Waveform:
    """The channels of a waveform, which are loaded only when chosen.

    Attributes
    ----------
    names, units : list of str
        What the file states for each channel, or "".
    rates_hz : list of float
        The rate of each channel, or 0 if the file states none.
    load : callable
        Returns the samples of the channels at some positions, with stated voltages in mV and
        NaN for samples marked as invalid.
    source, warnings
        As for `Intervals`.
    """

    names: list[str]
    units: list[str]
    rates_hz: list[float]
    load: Callable[[Sequence[int]], Sequence[np.ndarray]]
    source: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        values: Sequence[np.ndarray] | np.ndarray,
        fs_hz: float | Sequence[float] | None,
        names: Sequence[str],
        units: Sequence[str],
        source: dict[str, str] | None = None,
        warnings: Sequence[str] = (),
    ) -> "Waveform":
        """Return the recording of `[channels, samples]` in `units`, such as `uV` or `4.88 uV`."""

        def load(channels: Sequence[int]) -> list[np.ndarray]:
            check_size(sum(len(values[k]) for k in channels), MAX_SAMPLES, "samples")
            return [as_floats(values[k]) * millivolts_per(units[k]) for k in channels]

        rates_hz = np.broadcast_to(np.array(fs_hz or 0, float), len(names)).tolist()
        return cls(list(names), list(units), rates_hz, load, source or {}, list(warnings))

    def signals(self, channels: Sequence[int], fs_hz: float | None = None) -> Signals:
        """Return some channels, at the rate of the fastest. `fs_hz` serves if none is stated."""
        rates_hz = [self.rates_hz[k] or fs_hz or 0.0 for k in channels]
        require(
            all(rates_hz), f"It gives no sampling rate. Give {option('fs', in_python='fs_hz')}."
        )
        require(
            all(0 < rate < np.inf for rate in rates_hz),
            f"It states a sampling rate of {rates_hz[0]:g} Hz, so it is damaged. Export it again.",
        )
        rows, fastest = list(self.load(channels)), max(rates_hz)
        seconds = [len(row) / rate for row, rate in zip(rows, rates_hz, strict=True)]
        require(min(seconds), "It holds no samples. Export it again.")
        require(
            max(seconds) - min(seconds) <= 1.5 / min(rates_hz),
            f"Its leads last from {min(seconds):g} to {max(seconds):g} s. Export the whole rhythm "
            "strip of every lead.",
        )
        steps = min(len(row) for row, rate in zip(rows, rates_hz, strict=True) if rate == fastest)
        check_size(steps * len(rows), MAX_SAMPLES, "samples")
        for k in np.flatnonzero(np.array(rates_hz) < fastest):
            at = np.arange(steps) * (rates_hz[k] / fastest)
            rows[k] = np.interp(at, np.arange(len(rows[k])), rows[k]).astype(rows[k].dtype)
        warnings = list(self.warnings)
        if fs_hz and abs(fs_hz / fastest - 1) > 1e-3:
            warnings.append(f"The file states {fastest:g} Hz, so {fs_hz:g} Hz was not used.")
        values = np.stack([row[:steps] for row in rows])
        names = [self.names[k] for k in channels]
        return Signals(values, float(fastest), names, dict(self.source), warnings)


def join_groups(groups: Sequence[tuple[object, Waveform]], kind: str) -> Waveform:
    """Return the group with most leads, and the further leads of those that start with it.

    Each group comes with its start. Leads that were recorded in turns serve only for `rr`.
    """
    timed = [(start, one, len(one.load([0])[0]) / one.rates_hz[0]) for start, one in groups]
    start, best, seconds = max(timed, key=lambda group: (len(group[1].names), group[2]))
    picks = [(best, k) for k in range(len(best.names))]
    for other_start, other, other_s in timed:
        lacking = set(LEADS) - {lead_name(one.names[k]) for one, k in picks}
        new = [(other, k) for k, name in enumerate(other.names) if lead_name(name) in lacking]
        if other_start == start and abs(other_s - seconds) < 0.01 and seconds > 3:
            picks += new
        elif new and other_s <= 1.01 * seconds:
            if kind == "ecg":
                raise printed_layout(seconds)
            return max(timed, key=lambda group: group[2])[1]
    return Waveform(
        [one.names[k] for one, k in picks],
        [one.units[k] for one, k in picks],
        [one.rates_hz[k] for one, k in picks],
        lambda channels: [picks[c][0].load([picks[c][1]])[0] for c in channels],
    )


def printed_layout(seconds: float) -> HrvnetError:
    """Return the refusal of leads that follow each other, each for so many seconds."""
    return HrvnetError(
        f"It is a printed layout, such as 3 × 4: its leads follow each other, with {seconds:.2g} s "
        "a lead. Export the whole rhythm strip of every lead."
    )


Content: TypeAlias = Table | Numbers | Waveform | Intervals


@dataclass(frozen=True)
class Batch:
    """Many records in one file or array: for each one's label, the function that reads it."""

    records: dict[str, Callable[[], Content]]


@dataclass(frozen=True)
class Source:
    """One recording under the name that results give it. `recordings` makes these.

    `path` is its file, if it has one. `read` returns its content if it is not that whole file.
    """

    name: str
    path: Path | None = None
    read: Callable[[], Content] | None = None

    def __str__(self) -> str:
        return self.name


def as_floats(channel: np.ndarray) -> np.ndarray:
    """Return floats, with NaN for the code of a missing sample if no true sample is near it."""
    values = np.array(channel, float)
    filler = values == _NO_SAMPLE
    if filler.any() and not (np.abs(values[~filler] - _NO_SAMPLE) < 2000).any():
        values[filler] = np.nan
    return values
