"""Drawing on ECG paper: 25 mm a second and 10 mm a millivolt. Coordinates are millimetres."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hrvnet.inference.explain.evidence import Evidence
from hrvnet.reports.page import drawing
from hrvnet.signals.ecg.channels import LEADS, lead_name
from hrvnet.signals.ecg.typical import BEFORE_S
from hrvnet.signals.ecg.windows import LIMB_LEADS, resample

MM_PER_S, MM_PER_MV = 25, 10
SHEET_S, _ROW_MM, _MARGIN_MM, _DRAWN_HZ = 10.0, 30, 10, 500
_SHADE = (0.0, 0.45, 0.7)


@drawing
def standard_sheet(window: np.ndarray, leads: Sequence[str], fs_hz: float) -> Figure:
    """Draw the first 10 s of `[leads, samples]` in mV, each row after its 1 mV pulse.

    The twelve standard leads are laid out in three rows of four, with lead II as a rhythm strip
    below. Any other set of leads gets a row for each.
    """
    traces = _traces(window, leads, fs_hz)
    rows = [[name] for name in traces]
    if set(traces) == set(LEADS):
        rows = [*(list(LEADS[k::3]) for k in range(3)), ["II"]]
    axes = _strips(traces, rows, _drawn_hz(fs_hz))
    return _figure_of(axes)


@drawing
def marked_strip(window: np.ndarray, leads: Sequence[str], fs_hz: float, found: Evidence) -> Figure:
    """Draw a rhythm strip in which each beat is shaded by its share of the evidence."""
    traces = _traces(window, leads, fs_hz)
    name = "II" if "II" in traces else next(iter(traces))
    # A longer window is shown in the 10 s around its most telling beat.
    spare_s = max(0, window.shape[1] / fs_hz - SHEET_S)
    start_s = float(np.clip(found.beats_s[found.by_beat.argmax()] - SHEET_S / 2, 0, spare_s))
    axes = _strips(traces, [[name]], _drawn_hz(fs_hz), start_s)
    for time_s, share in zip(found.beats_s - start_s, found.by_beat, strict=True):
        left, right = _MARGIN_MM + MM_PER_S * np.clip([time_s - 0.22, time_s + 0.14], 0, SHEET_S)
        axes.axvspan(left, right, color=_SHADE, alpha=0.5 * float(share) ** 0.7, lw=0)
    return _figure_of(axes)


@drawing
def marked_beats(leads: Sequence[str], fs_hz: float, found: Evidence) -> Figure:
    """Draw the typical beat of each lead, shaded where it speaks for the class."""
    from scipy.ndimage import gaussian_filter1d

    columns, cell_mm = min(len(leads), 6), 30
    above, below = (
        5 * math.ceil(max(1.0, mv) * MM_PER_MV / 5 + 0.4)
        for mv in (found.typical.max(), -found.typical.min())
    )
    axes = _paper(columns * cell_mm, math.ceil(len(leads) / columns) * (above + below), zoom=1.4)
    weight = gaussian_filter1d(found.by_step, 0.015 * fs_hz, axis=1).clip(0)
    shading = np.ones((*weight.shape, 4)) * (*_SHADE, 1)
    shading[..., 3] = 0.65 * weight / max(weight.max(), 1e-9)
    for k, (name, trace) in enumerate(zip(leads, _smooth(found.typical, fs_hz), strict=True)):
        left, top = k % columns * cell_mm + 3, -(k // columns) * (above + below)
        right = left + len(trace) / _drawn_hz(fs_hz) * MM_PER_S
        extent = (left, right, top - above - below + 1, top - 1)
        axes.imshow(shading[k : k + 1], extent=extent, interpolation="bilinear", zorder=1.5)
        _trace(axes, left, top - above, trace, _drawn_hz(fs_hz), name, above - 4)
    return _figure_of(axes)


@drawing
def marked_typical(
    typical: np.ndarray, leads: Sequence[str], fs_hz: float, marks: Mapping[str, int]
) -> Figure:
    """Draw the typical beat of each lead, `[leads, samples]`, with a line at each mark's sample."""
    alive = np.isfinite(typical).any(1)
    first = max(0, min(marks.get("p_onset", np.inf) - 0.06 * fs_hz, (BEFORE_S - 0.3) * fs_hz))
    last = max(marks.get("t_offset", 0) + 0.08 * fs_hz, (BEFORE_S + 0.5) * fs_hz)
    beats = typical[alive] - typical[alive][:, [marks.get("qrs_onset", int(first))]]
    traces = _traces(beats[:, int(first) : int(last)], np.array(leads)[alive].tolist(), fs_hz)
    traces = {name: traces[name] for name in LEADS} if set(traces) == set(LEADS) else traces
    columns, cell_mm = (
        min(len(traces), 6),
        5 * math.ceil((last - first) / fs_hz * MM_PER_S / 5 + 0.2),
    )
    rows = [list(traces)[k : k + columns] for k in range(0, len(traces), columns)]
    sizes = [
        [
            5
            * math.ceil(np.clip(np.nanmax([side * traces[name] for name in row]), 0.5, 4) * 2 + 0.4)
            for side in (1, -1)
        ]
        for row in rows
    ]
    axes, top = _paper(columns * cell_mm, int(np.sum(sizes)), zoom=2), 0
    marks_mm = (np.array(list(marks.values())) - int(first)) / fs_hz * MM_PER_S
    for row, (above, below) in zip(rows, sizes, strict=True):
        for k, name in enumerate(row):
            left, level = k * cell_mm + 0.5, top - above
            axes.vlines(left + marks_mm, level - 4, level + 4, color=_SHADE, lw=0.9)
            _trace(axes, left, level, traces[name], _drawn_hz(fs_hz), name, above - 3)
        top -= above + below
    return _figure_of(axes)


def _traces(window: np.ndarray, leads: Sequence[str], fs_hz: float) -> dict[str, np.ndarray]:
    names = [own if (own := lead_name(str(lead))) in LEADS else str(lead) for lead in leads]
    if len(set(names)) < len(names):
        names = [f"{name} ({k + 1})".strip() for k, name in enumerate(names)]
    traces = dict(zip(names, _smooth(window, fs_hz), strict=True))
    if set(traces) | set(LIMB_LEADS) == set(LEADS):
        mixes = {name: a * traces["I"] + b * traces["II"] for name, (a, b) in LIMB_LEADS.items()}
        return mixes | traces
    return traces


def _smooth(values: np.ndarray, fs_hz: float) -> np.ndarray:
    """Interpolate within the band that the samples hold, as straight lines would clip the peaks."""
    if fs_hz >= _DRAWN_HZ:
        return values
    smooth = resample(np.nan_to_num(values), fs_hz, _DRAWN_HZ)
    nearest = (
        (np.arange(smooth.shape[1]) * fs_hz / _DRAWN_HZ).astype(int).clip(0, values.shape[1] - 1)
    )
    return np.where(np.isnan(values[:, nearest]), np.nan, smooth)


def _drawn_hz(fs_hz: float) -> float:
    return max(fs_hz, _DRAWN_HZ)


def _strips(
    traces: dict[str, np.ndarray], rows: list[list[str]], hz: float, start_s: float = 0.0
) -> Axes:
    first = round(start_s * hz)
    count = min(len(traces[rows[0][0]]) - first, round(SHEET_S * hz))
    width_mm = _MARGIN_MM + 5 * math.ceil(count / hz * MM_PER_S / 5 + 0.5)
    axes = _paper(width_mm, _ROW_MM * len(rows) + 10)
    for row, names in enumerate(rows):
        level = 10 - _ROW_MM * (row + 1)
        pulse = level + MM_PER_MV * np.array([0, 0, 1, 1, 0, 0])
        axes.plot([1, 2.5, 2.5, 7.5, 7.5, 9], pulse, color="black", lw=0.8)
        for name, steps in zip(names, np.array_split(np.arange(count), len(names)), strict=True):
            trace, left = traces[name][first + steps], _MARGIN_MM + steps[0] / hz * MM_PER_S
            _trace(axes, left, level, _levelled(trace), hz, name, 10)
            if steps[0]:
                axes.plot([left, left], [level - 3, level + 3], color="black", lw=1.2)
    scale = f"{MM_PER_S} mm/s, {MM_PER_MV} mm/mV"
    axes.text(1, axes.get_ylim()[0] + 1, scale, va="bottom", size=8)
    return axes


def _trace(
    axes: Axes, left: float, level: float, trace: np.ndarray, hz: float, name: str, rise: float
) -> None:
    time_mm = np.arange(len(trace)) / hz * MM_PER_S
    axes.plot(left + time_mm, level + MM_PER_MV * trace, color="black", lw=0.75, label=name)
    axes.text(left + 1, level + rise, name, weight="bold", size=9)


def _levelled(trace: np.ndarray) -> np.ndarray:
    return trace - np.nanmedian(trace) if np.isfinite(trace).any() else trace


def _paper(width_mm: int, height_mm: int, zoom: float = 1.0) -> Axes:
    """Return a sheet with squares of 1 and 5 mm, whose top left corner is the origin."""
    axes = Figure((zoom * width_mm / 25.4, zoom * height_mm / 25.4)).add_axes((0, 0, 1, 1))
    for step, shade, line in ((1, "#fbdcdc", 0.4), (5, "#f0a3a3", 0.6)):
        style: dict[str, Any] = {"colors": shade, "lw": line, "zorder": 1, "snap": False}
        axes.vlines(np.arange(0, width_mm + 1, step), -height_mm, 0, **style)
        axes.hlines(-np.arange(0, height_mm + 1, step), 0, width_mm, **style)
    axes.set(xlim=(0, width_mm), ylim=(-height_mm, 0), aspect="equal", autoscale_on=False)
    axes.set_axis_off()
    return axes


def _figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure
