"""What in an ECG is no signal, and whether its size is that of a heart."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hrvnet.console import counted
from hrvnet.errors import option, require
from hrvnet.signals.arrays import median
from hrvnet.signals.ecg.channels import millivolts_per, voltage_factor
from hrvnet.signals.records import Signals

# How long all leads must stand still to be padding at an end, or filler in between.
_PADDING_S, _FILLER_S = 0.5, 2.0
# The longest run of invalid samples that is bridged, and their greatest share of a lead.
_BRIDGE_S, _BRIDGE_SHARE = 0.02, 0.02
_BLOCK_S, _MOST_BLOCKS = 2.0, 100
_DEAD_MV, _PLAUSIBLE_MV = 0.02, (0.35, 5.0)


def without_filler(signals: Signals) -> Signals:
    """Cut off a calibration pulse and padding, turn filler into NaN, and bridge short holes."""
    values, fs_hz, source = signals.values, signals.fs_hz, dict(signals.source)
    require(fs_hz >= 20, f"At {fs_hz:g} Hz it can be no ECG. Check the rate, which is in Hz.")
    if holed := not (values.size and np.isfinite(values).all()):
        values[np.isinf(values)] = np.nan
        require(not np.isnan(values).all(), "All its samples are marked as invalid. Give another.")
    if pulse := _calibration_pulse(values, fs_hz):
        values, source["calibration pulse cut off"] = values[:, :-pulse], f"{pulse / fs_hz:.2g} s"
    still = np.ones(values.shape[1] - 1, bool)
    for lead in values:
        same = lead[1:] == lead[:-1]
        still &= same | (np.isnan(lead[1:]) & np.isnan(lead[:-1])) if holed else same
    require(not still.all(), "It has only flat leads. Give another recording.")
    first, last = 0, values.shape[1]
    for start, stop in _runs(still, 2) + np.array([0, 1]):
        seconds = (stop - start) / fs_hz
        if start == 0 and _is_padding(values, stop - 1, stop, seconds, fs_hz):
            first = stop
        elif stop == values.shape[1] and _is_padding(values, start, start - 1, seconds, fs_hz):
            last = start
        elif seconds >= _FILLER_S:
            values[:, start:stop] = np.nan
    require(first < last, "It has only flat leads. Give another recording.")
    if cut := values.shape[1] - (last - first):
        source["padding cut off"] = f"{cut / fs_hz:.3g} s"
    values = values[:, first:last]
    if bridged := sum(_bridge(lead, max(3, round(_BRIDGE_S * fs_hz))) for lead in values):
        source["bridged"] = counted(bridged, "invalid sample")
    return replace(signals, values=values, source=source, start_s=first / fs_hz)


def in_millivolts(signals: Signals, units: Sequence[str], given: str | None) -> Signals:
    """Scale the leads whose `units` are no voltage: by the `given` unit, or else by a guess."""
    found = list(signals.warnings)
    unstated = np.array([voltage_factor(unit) is None for unit in units])
    if not unstated.any():
        # The step of a converter, as in `4.88 uV`, says nothing to the reader.
        factors = {voltage_factor(unit.split()[-1]) or voltage_factor(unit) or 1 for unit in units}
        names = {1e3: "V", 1.0: "mV", 1e-3: "uV", 1e-6: "nV"}
        unit = ", ".join(sorted(names.get(f, f"{f:g} mV") for f in factors))
        told = f"{unit} (stated in the file)"
    elif given:
        unit, told = given, f"{given} (given)"
    else:
        # Each unit is 1,000 times the next, and a heart gives about 1 mV.
        size = np.median(amplitudes(signals.values[unstated], signals.fs_hz))
        unit = "V" if 0 < size < 0.02 else "uV" if size > 40 else "mV"
        told = f"{unit} (assumed from the amplitudes; {option('voltage')} states it)"
        start = signals.values[unstated, :5000]
        if unit == "uV" and not (start % 1 > 0).any():
            found.append(
                "The samples are whole numbers without a unit, and a step of 1 uV is a guess. "
                f"State the converter's step with {option('voltage')}, as in 1uV or 4.88uV."
            )
    for k in np.flatnonzero(unstated):
        signals.values[k] *= millivolts_per(unit)
    return replace(signals, source={**signals.source, "unit": told}, warnings=found)


def amplitudes(values: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return each lead's usual peak-to-peak size: the median over stretches of 2 s."""
    size = max(1, min(values.shape[1], round(_BLOCK_S * fs_hz)))
    blocks = values[:, : values.shape[1] // size * size].reshape(len(values), -1, size)
    blocks = blocks[:, :: max(1, blocks.shape[1] // _MOST_BLOCKS)]
    spans = np.fmax.reduce(blocks, 2) - np.fmin.reduce(blocks, 2)
    if np.isfinite(spans).all():
        return median(spans, 1)
    with warnings.catch_warnings(action="ignore"):  # of a lead without any valid sample
        return np.nan_to_num(np.nanmedian(spans, 1))


def amplitude_warnings(signals: Signals, stated: bool) -> list[str]:
    """Warn of dead leads, and of sizes that point to a wrong unit or gain."""
    sizes = amplitudes(signals.values, signals.fs_hz)
    dead = sizes <= min(_DEAD_MV, sizes.max() / 20)
    found = []
    if dead.any():
        names = ", ".join(name for name, flat in zip(signals.names, dead, strict=True) if flat)
        found.append(f"No signal in {names} for most of the time. Was an electrode off?")
    if alike := scaled_alike(signals.values[~dead]):
        found.append(
            f"Every lead {alike}, so each was scaled by itself and the amplitudes are lost. "
            "Findings that rest on them, such as hypertrophy, cannot be trusted."
        )
    size = median(sizes[~dead]) if not dead.all() else 1.0
    if not _PLAUSIBLE_MV[0] <= size <= _PLAUSIBLE_MV[1]:
        remedy = "Check the unit and gain that the file states"
        if not stated:
            remedy = f"State the unit or the step with {option('voltage')}, as in 4.88uV"
        found.append(f"The leads span {size:.2g} mV, where about 1 mV is usual. {remedy}.")
    return found


def seconds_in_turns(signals: Signals) -> float:
    """Return how long a lead lasts if the leads take turns, as on a printed page, or else 0."""
    size = round(signals.fs_hz / 4)
    count = signals.values.shape[1] // size
    if len(signals.values) < 6 or not 8 <= count <= 60:
        return 0.0
    blocks = signals.values[:, : count * size].reshape(-1, count, size)
    live = np.fmax.reduce(blocks, 2) > np.fmin.reduce(blocks, 2)
    if not (median(live.mean(1)) < 0.6 and live.any(1).all() and live.any(0).all()):
        return 0.0
    # Each lead has one turn, where a lead in coarse steps would rest between its beats.
    if np.diff(live).sum(1).max() > 2 or np.median(live.sum(0)) >= 0.7 * len(live):
        return 0.0
    spans = [np.ptp(np.flatnonzero(lead)) for lead in np.abs(np.diff(signals.values)) > 0]
    return float(np.median(spans)) / signals.fs_hz


def scaled_alike(values: np.ndarray) -> str:
    """Say which measure of size all leads share, as those of a heart never do, or return ""."""
    if not (known := np.isfinite(values)).all():
        values = values.compress(known.all(0), 1)  # A mask would transpose the memory.
    if len(values) < 4 or not values.size:
        return ""
    high, low = values.max(1), values.min(1)
    for words, sizes in (
        ("spans exactly", high - low),
        ("peaks at exactly", np.maximum(high, -low)),
        ("has a standard deviation of exactly", values.std(1)),
    ):
        if np.ptp(sizes) < 0.005 * sizes.max():
            return f"{words} {np.median(sizes):.2g} mV"
    return ""


def _calibration_pulse(values: np.ndarray, fs_hz: float) -> int:
    """Return how many samples at the end are a square pulse in most leads, and its flat base.

    Philips carts end 11 s with a pulse of 1 mV from 10.7 to 10.9 s, in whatever format.
    """
    end = values[:, -round(fs_hz) :]
    if values.shape[1] < 3 * fs_hz or not np.isfinite(end).all():
        return 0
    end = end - end[:, -1:]
    level = median(end, 0)
    rise, fall = np.r_[_runs(level > level.max() / 2)[-1:].ravel(), 0, 0][:2]
    edge, height = max(1, round(0.01 * fs_hz)), level.max()
    if not 0.08 * fs_hz <= fall - rise <= 0.5 * fs_hz or fall + edge >= len(level):
        return 0
    flat = np.r_[level[rise + edge : fall - edge] - level[(rise + fall) // 2], level[fall + edge :]]
    if np.abs(flat).max() > 0.03 * height:
        return 0
    moving = np.flatnonzero(np.abs(end[:, : max(0, rise - edge)]).max(0) > 0.015 * height)
    return int(len(level) - (moving[-1] + 1 if len(moving) else 0))


def _is_padding(values: np.ndarray, edge: int, inside: int, seconds: float, fs_hz: float) -> bool:
    """Tell padding from a quiet moment: it lasts long, or the signal leaps to it."""
    if seconds >= _PADDING_S or np.isnan(values[:, edge]).all():
        return True
    near = values[:, inside :: inside - edge][:, : round(_BLOCK_S * fs_hz)]
    span = np.fmax.reduce(near, 1) - np.fmin.reduce(near, 1)
    return bool(np.mean(np.abs(values[:, edge] - values[:, inside]) > span) >= 0.5)


def _runs(flags: np.ndarray, least: int = 1) -> np.ndarray:
    """Return the start and the stop of each run of at least so many true values."""
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= least]


def _bridge(lead: np.ndarray, longest: int) -> int:
    """Draw a line across each short run of NaN, in place, and return the samples so made."""
    invalid = np.isnan(lead)
    if not invalid.any():
        return 0
    runs = _runs(invalid)
    short = runs[runs[:, 1] - runs[:, 0] <= longest]
    count = int((short[:, 1] - short[:, 0]).sum())
    if not count or count > max(longest, _BRIDGE_SHARE * len(lead)) or invalid.all():
        return 0
    holes = np.concatenate([np.arange(start, stop) for start, stop in short])
    rims = np.unique(np.r_[short[:, 0] - 1, short[:, 1]])
    rims = rims[(rims >= 0) & (rims < len(lead))]
    lead[holes] = np.interp(holes, rims, lead[rims])
    return count
