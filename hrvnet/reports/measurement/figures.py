"""Figures of a recording's intervals."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from hrvnet.inference.measuring import Measured
from hrvnet.inference.screen import STATES
from hrvnet.reports.measurement.text import BRIEF
from hrvnet.reports.page import colour, drawing, new_figure
from hrvnet.signals.rr.hrv import mean_spectrum, measure_named

_SHADES = dict(zip([*STATES, "missing"], (*map(colour, (3, 4, 5, 2)), "0.6"), strict=True))


def time_unit(duration_s: float) -> tuple[str, int]:
    """Return the unit for a time axis, and its seconds."""
    return ("h", 3600) if duration_s > 7200 else ("min", 60) if duration_s > 300 else ("s", 1)


def draw_intervals(
    axes: Axes,
    rr_s: np.ndarray,
    end_s: np.ndarray,
    kept: np.ndarray,
    gap_s: np.ndarray,
    states: np.ndarray,
    labels: Mapping[str, str],
) -> None:
    """Draw every interval on its state's colour. `labels` names the states, and `missing`."""
    size = time_unit(end_s[-1])[1]
    end, rr_ms = end_s / size, 1000 * rr_s
    dot = 0.9 if len(end) > 20_000 else 2.5 if len(end) > 500 else 6
    for rows, name, shade in ((kept, "kept", "0.2"), (~kept, "dropped", "#c1272d")):
        shown = np.flatnonzero(rows)[:: 1 + len(end) // 200_000]
        axes.plot(end[shown], rr_ms[shown], ".", ms=dot, mew=0, color=shade)
        axes.plot([], [], ".", color=shade, label=f"{name} ({rows.mean():.1%} of intervals)")
    start, gaps = np.r_[0, end[:-1]], gap_s > 0
    spans = {"missing": (start[gaps], gap_s[gaps] / size)}
    for state in STATES:
        edges = np.diff(states == state, prepend=False, append=False).nonzero()[0]
        spans[state] = start[edges[::2]], end[edges[1::2] - 1] - start[edges[::2]]
    for state, label in labels.items():
        if bars := list(zip(*spans[state], strict=True)):
            across, shade = axes.get_xaxis_transform(), _SHADES[state]
            axes.broken_barh(
                bars, (0, 1), transform=across, color=shade, alpha=0.35, lw=0, label=label
            )
    axes.set(ylabel="RR, ms", ylim=(0, min(2200, 1.1 * rr_ms.max())), xlim=(0, end[-1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


@drawing
def tachogram(result: Measured) -> Figure:
    """Draw the intervals, with the pauses and any trend that was removed."""
    beats, (figure, axes) = result.beats, new_figure(10, 3.2)
    unit, size = time_unit(beats.end_s[-1])
    if "detrended_s" in beats.nn and beats.normal.any():
        trend_s = beats.nn["nn_s"] - beats.nn["detrended_s"] + beats.nn["nn_s"].mean()
        axes.plot(
            beats.end_s[beats.normal] / size,
            1000 * trend_s,
            color=colour(0),
            lw=1,
            label="trend",
            zorder=3,
        )
    if pauses := [one["start_s"] / size for one in result.episodes if one["kind"] == "pause"]:
        top = axes.get_xaxis_transform()
        axes.plot(pauses, [0.98] * len(pauses), "v", color=colour(1), transform=top, label="pause")
    gap_s = (np.diff(beats.end_s, prepend=0) - beats.rr_s * beats.present).round(6)
    labels = {"irregular": STATES["irregular"], "noisy": STATES["noisy"], "missing": "missing"}
    draw_intervals(axes, beats.rr_s, beats.end_s, beats.normal, gap_s, beats.states, labels)
    low, high = 1000 * np.quantile(beats.rr_s[beats.present], (0, 0.9999))
    margin = 0.08 * (high - low) + 5
    axes.set(xlabel=f"time, {unit}", ylim=(max(0, low - margin), min(2200, high) + margin))
    return figure


@drawing
def distributions(result: Measured) -> Figure:
    """Draw the Poincaré plot, the histogram and, if any band is defined, the spectrum."""
    series, bands = result.beats.nn, result.beats.settings.bands_hz
    defined = [name for name in bands if not np.isnan(result.hrv[f"{name}_ms2"])]
    figure, axes = new_figure(10 if defined else 6.8, 3.2, 1, 3 if defined else 2)
    nn = 1000 * series.get("detrended_s", series["nn_s"])
    joined = series["skipped_s"][1:] < 1e-6
    many = len(nn) > 5000
    axes[0].plot(
        nn[:-1][joined],
        nn[1:][joined],
        ".",
        color="0.2",
        mew=0,
        ms=1.5 if many else 5,
        alpha=0.15 if many else 0.5,
    )
    axes[0].axline((nn.mean(), nn.mean()), slope=1, color="0.6", lw=0.6, ls=":")
    limits = (nn.min() - 10, nn.max() + 10)
    axes[0].set(
        title="Poincaré plot",
        xlabel="NN, ms",
        ylabel="next NN, ms",
        xlim=limits,
        ylim=limits,
        aspect="equal",
    )
    axes[1].hist(nn, _bin_edges(nn), color="0.45")
    axes[1].set(title="Histogram", xlabel="NN, ms", ylabel="intervals")
    if defined:
        low, high = min(bands[name][0] for name in defined), max(bands[name][1] for name in defined)
        hz = np.linspace(low, 1.1 * high, 400)
        density = mean_spectrum(hz=hz, **series).clip(1e-3)
        axes[2].plot(hz, density, color="0.2", lw=0.8)
        for k, name in enumerate(defined):
            inside = (hz >= bands[name][0]) & (hz <= bands[name][1])
            axes[2].fill_between(
                hz,
                density,
                density.min(),
                inside,
                color=colour(k),
                alpha=0.5,
                lw=0,
                label=name.upper(),
            )
        axes[2].set(title="Spectrum", xlabel="Hz", ylabel="ms²/Hz", xlim=(0, hz[-1]))
        _log_scale(axes[2])
        axes[2].legend()
    return figure


def _log_scale(axes: Axes) -> None:
    """Label a logarithmic axis in plain numbers, as our figures parse no TeX."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelleft=False)


def _bin_edges(nn: np.ndarray) -> np.ndarray:
    """Return edges that lie between the steps of the beats' timing, so that no bin is favoured."""
    steps = np.diff(np.unique(nn.round(3)))
    tick = max(np.median(steps), 0.1) if len(steps) else 1.0
    width = tick * max(1, np.ceil(np.ptp(nn) / min(50, 2 * np.sqrt(len(nn))) / tick))
    return np.arange(nn.min() - tick / 2, nn.max() + width, width)


@drawing
def trends(result: Measured) -> Figure:
    """Draw the chief measures of each window."""
    table = result.windows
    keys = [key for key in BRIEF if table[key].notna().any()]
    figure, axes = new_figure(10, 0.5 + 1.15 * len(keys), len(keys), 1, sharex=True, squeeze=False)
    unit, size = time_unit(table["end_s"].iloc[-1])
    middle = (table["start_s"] + table["end_s"]) / 2 / size
    for panel, key in zip(axes[:, 0], keys, strict=True):
        panel.plot(middle, table[key], ".-", color=colour(0), lw=0.8, ms=3)
        panel.set_title(measure_named(key).heading, loc="left")
        if key.endswith("ms2") and table[key].max() > 20 * table[key].min() > 0:
            _log_scale(panel)
    axes[-1, 0].set(xlabel=f"time, {unit}", xlim=(0, table["end_s"].iloc[-1] / size))
    return figure
