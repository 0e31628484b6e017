"""What in an ECG is no signal, and whether its size is that of a heart."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hrvnet.console import counted
from hrvnet.errors import option, require
from hrvnet.signals.ecg.channels import millivolts_per, voltage_factor
from hrvnet.signals.records import Signals

# How long all leads must stand still to be padding at an end, or filler in between.
_PADDING_S, _FILLER_S = 0.5, 2.0
# The longest run of invalid samples that is bridged, and their greatest share of a lead.
_BRIDGE_S, _BRIDGE_SHARE = 0.02, 0.02
_BLOCK_S, _MOST_BLOCKS = 2.0, 100
_DEAD_MV, _PLAUSIBLE_MV = 0.02, (0.35, 5.0)


def without_filler(signals: Signals) -> Signals:
    """Cut off padding, turn filler into NaN, and bridge short runs of invalid samples."""
    values, fs_hz, source = signals.values, signals.fs_hz, dict(signals.source)
    require(fs_hz >= 20, f"At {fs_hz:g} Hz it can be no ECG. Check the rate, which is in Hz.")
    values[np.isinf(values)] = np.nan
    require(not np.isnan(values).all(), "All its samples are marked as invalid. Give another.")
    still = np.ones(values.shape[1] - 1, bool)
    for lead in values:
        still &= (lead[1:] == lead[:-1]) | (np.isnan(lead[1:]) & np.isnan(lead[:-1]))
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
    for k in np.flatnonzero(unstated):
        signals.values[k] *= millivolts_per(unit)
    return replace(signals, source={**signals.source, "unit": told})


def amplitudes(values: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return each lead's usual peak-to-peak size: the median over stretches of 2 s."""
    size = max(1, min(values.shape[1], round(_BLOCK_S * fs_hz)))
    blocks = values[:, : values.shape[1] // size * size].reshape(len(values), -1, size)
    blocks = blocks[:, :: max(1, blocks.shape[1] // _MOST_BLOCKS)]
    spans = np.fmax.reduce(blocks, 2) - np.fmin.reduce(blocks, 2)
    if np.isfinite(spans).all():
        return np.median(spans, 1)
    with warnings.catch_warnings(action="ignore"):  # of a lead without any valid sample
        return np.nan_to_num(np.nanmedian(spans, 1))


def amplitude_warnings(signals: Signals, stated: bool) -> list[str]:
    """Warn of dead leads, and of a size that points to a wrong unit or gain."""
    sizes = amplitudes(signals.values, signals.fs_hz)
    dead = sizes <= min(_DEAD_MV, sizes.max() / 20)
    found = []
    if dead.any():
        names = ", ".join(name for name, flat in zip(signals.names, dead, strict=True) if flat)
        found.append(f"No signal in {names} for most of the time. Was an electrode off?")
    size = np.median(sizes[~dead]) if not dead.all() else 1.0
    if not _PLAUSIBLE_MV[0] <= size <= _PLAUSIBLE_MV[1]:
        remedy = "Check the unit and gain that the file states"
        if not stated:
            remedy = f"State the unit or the step with {option('voltage')}, as in 4.88uV"
        found.append(f"The leads span {size:.2g} mV, where about 1 mV is usual. {remedy}.")
    return found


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
