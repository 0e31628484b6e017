"""Recognising a recording that was seen before, whole or in part.

A recording's *marks* are hashes of some of its stretches, picked by winnowing (Schleimer et al.,
2003). Two series that share 295 consecutive values share a mark, wherever the copy begins, unless
those values hardly vary. A mark does not give away its stretch.

An ECG's *sketch* is the signs of random projections of its first window (Charikar, 2002). The share
of bits in which two sketches differ is the angle between the windows over pi, so a copy that was
resampled, rescaled or rounded is close, provided that it begins at the same moment.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from hrvnet.datasets.cohort import Entry

CONFLICT = "whose label differs"
_STRETCH, _WINDOW = 96, 200
# Different people can have the same paced rhythm, flat line or calibration pulse.
_LEAST_DISTINCT = 6
_ODD = np.uint64(0x9E3779B97F4A7C15)
_BINS, _BASELINE_BINS, _EDGE_BINS, _QUIET_MV = 500, 11, 5, 0.01
_SKETCH_BITS, _MOST_FLIPPED = 256, 30


def signal_marks(series: np.ndarray) -> np.ndarray:
    """Return the sorted marks of `[channels, steps]` in mV or seconds, whatever their order."""
    thousandths = np.rint(np.atleast_2d(series) * 1000)
    thousandths[~np.isfinite(thousandths)] = 0
    values = thousandths.sum(0, dtype=np.int64)
    if len(values) < _STRETCH:
        return np.zeros(0, np.int64)
    hashes = values.view(np.uint64)
    for shift in (1, 2, 4, 8, 16, 32, 32):  # Each joins two stretches, up to `_STRETCH` values.
        mixed = hashes[:-shift] * _ODD
        mixed ^= mixed >> np.uint64(29)
        mixed *= _ODD
        hashes = np.add(mixed, hashes[shift:], out=mixed)
    marks = ((hashes * _ODD) >> np.uint64(12)).view(np.int64)
    window = min(_WINDOW, len(marks))
    least = np.pad(_sliding(np.minimum, marks, window), window - 1, constant_values=-1)
    places = np.flatnonzero(marks == _sliding(np.maximum, least, window))  # the least of a window
    places = places[np.unique(marks[places], return_index=True)[1]]
    stretches = np.sort(values[places[:, None] + np.arange(_STRETCH)], 1)
    return marks[places[np.count_nonzero(np.diff(stretches), axis=1) >= _LEAST_DISTINCT - 1]]


def name_marks(names: Iterable[str]) -> np.ndarray:
    """Return a mark for each name."""
    digests = b"".join(hashlib.sha256(name.encode()).digest()[:8] for name in names)
    return np.frombuffer(digests, "<i8")


def sketch(window: np.ndarray) -> np.ndarray:
    """Return the 32 bytes that sketch a window of `[leads, steps]`; all 0 if it is flat."""
    from scipy.ndimage import uniform_filter1d

    steps = window.shape[1]
    smooth = uniform_filter1d(window.astype(float), max(1, round(2 * steps / _BINS)), axis=1)
    coarse = smooth[:, np.arange(_BINS) * steps // _BINS]
    waves = coarse - uniform_filter1d(coarse, _BASELINE_BINS, axis=1)
    waves[:, [*range(_EDGE_BINS), *range(-_EDGE_BINS, 0)]] = 0
    waves /= waves.std(1, keepdims=True) + _QUIET_MV
    return np.packbits(_projections(waves.size) @ waves.ravel().astype(np.float32) > 1e-3)


def near_sketches(sketches: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Tell of each of `[n, 32]` sketches whether a copy of its window is among the `known`."""
    own, others = (
        np.unpackbits(rows, axis=1).astype(np.float32) * 2 - 1 for rows in (sketches, known)
    )
    blocks = np.split(own, range(1024, len(own), 1024))
    likeness = np.concatenate([(block @ others.T).max(1, initial=0) for block in blocks])
    return (likeness >= _SKETCH_BITS - 2 * _MOST_FLIPPED) & sketches.any(1)


@cache
def _projections(size: int) -> np.ndarray:
    """Return signs that no version of NumPy changes."""
    stream = hashlib.shake_128(b"hrvnet sketch").digest(_SKETCH_BITS * size // 8)
    bits = np.unpackbits(np.frombuffer(stream, np.uint8)).reshape(_SKETCH_BITS, size)
    return bits.astype(np.float32) * 2 - 1


def entry_marks(entry: Entry, kind: str) -> np.ndarray:
    """Return the marks of a record as it was read, and those of its segments.

    Segments are on the cohort's grid, whatever an export rounded. Windows add nothing to the
    signal, and stand in for it only if it is not given.
    """
    if entry.marks is not None:
        return entry.marks
    forms = [] if entry.raw is None else [entry.raw]
    if kind == "rr":
        forms.append(entry.samples[:, 0].ravel())
    forms = forms or [np.concatenate(list(entry.samples), -1)]
    return np.unique(np.concatenate([signal_marks(form) for form in forms]))


def marked(entry: Entry, kind: str) -> Entry:
    """Return an entry with its marks in place of its raw signal, for a worker to hand over."""
    return replace(entry, raw=None, marks=entry_marks(entry, kind))


class Originals:
    """The records admitted to a cohort so far."""

    def __init__(self) -> None:
        self.by_digest: dict[str, tuple[str, str, str]] = {}
        self._by_mark: dict[int, tuple[str, str, str]] = {}

    def objection(self, entry: Entry, content: bytes, marks: np.ndarray) -> str:
        """Admit a record, or return why it is a copy that could end across a split.

        A person's own records may overlap if they have the same label.
        """
        own, digest = (
            (entry.record, entry.subject, entry.label),
            hashlib.sha256(content).hexdigest(),
        )
        if twin := self.by_digest.get(digest):
            return _reason("It has the same signal as", twin, entry)
        for twin in filter(None, map(self._by_mark.get, marks.tolist())):
            if twin[1:] != own[1:]:
                return _reason("It shares part of its signal with", twin, entry)
        self.by_digest[digest] = own
        self._by_mark.update(dict.fromkeys(marks.tolist(), own))
        return ""


def _sliding(extreme: np.ufunc, values: np.ndarray, window: int) -> np.ndarray:
    """Return the minimum or maximum of each full window, by doubling its width."""
    width = 1
    while width < window:
        step = min(width, window - width)
        values, width = extreme(values[:-step], values[step:]), width + step
    return values


def _reason(relation: str, twin: tuple[str, str, str], entry: Entry) -> str:
    record, _, label = twin
    if label == entry.label:
        return f"{relation} {record}."
    labels = f"{label or 'none'} there, {entry.label or 'none'} here"
    return f"{relation} {record}, {CONFLICT} ({labels}). Check both labels."
