"""The figures of the clustering and robustness studies."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hrvnet.clustering.silhouette import WEAK
from hrvnet.reports.page import colour, drawing, new_figure
from hrvnet.similarity import DISTORTIONS
from hrvnet.similarity.representations import AFTER_S, BEFORE_S, FS_HZ, Description

_MOST_TEMPLATES = 48


@drawing
def cluster_templates(
    beats: np.ndarray,
    clusters: np.ndarray,
    labels: np.ndarray | None,
    leads: Sequence[str] = (),
    intervals: np.ndarray | None = None,
) -> Figure:
    """Draw each cluster's mean beat, the band that holds 90% of its beats, and its count.

    `beats` is `[beats, steps]`, or `[beats, leads, steps]` to draw the `leads` side by side.
    `intervals` holds the interval before each beat, as a share of the usual one.
    """
    numbers = [
        *range(min(clusters.max() + 1, _MOST_TEMPLATES - 1)),
        *([-1] if clusters.min() < 0 else []),
    ]
    beats = beats.reshape(len(beats), -1, beats.shape[-1])
    across = 6 if leads else 8
    columns = min(across, len(numbers))
    rows = math.ceil(len(numbers) / columns)
    # A fixed layout without shared axes draws several times as fast.
    width, height = 0.8 + 9.6 / across * max(2, columns), 0.8 + 1.2 * rows
    figure = Figure((width, height))
    margins = (0.7 / width, 0.55 / height, 1 - 0.1 / width, 1 - 0.45 / height)
    grid = figure.add_gridspec(rows, columns, hspace=0.35, wspace=0.15)
    grid.update(**dict(zip(("left", "bottom", "right", "top"), margins, strict=True)))
    centres_ms = 230 * np.arange(beats.shape[1])
    times_ms = centres_ms[:, None] + np.linspace(-100, 100, beats.shape[2])
    ticks = (centres_ms, leads) if leads else ([-80, 0, 80], None)
    means = np.stack([beats[clusters == number].mean(0) for number in numbers])
    margin = 0.1 * np.ptp(means) + 0.05
    for k, (number, mean) in enumerate(zip(numbers, means, strict=True)):
        axes, members = figure.add_subplot(grid[k]), clusters == number
        major = "" if labels is None or number < 0 else pd.Series(labels[members]).mode()[0]
        shade = "0.5" if number < 0 else colour("NVFQ".index(major))
        bands = np.percentile(beats[members], [5, 95], 0)
        for time_ms, low, high in zip(times_ms, *bands, strict=True):
            axes.fill_between(time_ms, low, high, color=shade, alpha=0.25, lw=0)
        axes.plot(times_ms.T, mean.T, color=shade, lw=1)
        name = "alone" if number < 0 else f"{number} {major}".strip()
        early = "" if intervals is None else f", RR {np.median(intervals[members]):.0%}"
        axes.set_title(f"{name}: n={members.sum():,}{early}", fontsize=8, y=1, pad=2)
        axes.set_ylim(means.min() - margin, means.max() + margin)
        axes.set_xticks(*(ticks if k + columns >= len(numbers) else ([],)))
        if k % columns:
            axes.set_yticks([])
    hidden = int(clusters.max()) + 2 - _MOST_TEMPLATES
    title = "200 ms of each lead" if leads else "ms from the beat"
    if hidden > 0:
        title += f" ({hidden} smaller clusters not drawn)"
    figure.supxlabel(title, fontsize=9)
    figure.supylabel("mV", fontsize=9)
    return figure


@drawing
def by_measure(table: pd.DataFrame, x: str, y: str, spread: str | None = None) -> Figure:
    """Draw a score in percent against a category, with one colour for each measure."""
    figure, axes = new_figure(10.4, 3.2)
    places = pd.Index(table[x].unique())
    groups = table.groupby("measure", sort=False)
    for k, (name, rows) in enumerate(groups):
        shifted = places.get_indexer(rows[x]) + 0.6 * ((k + 0.5) / len(groups) - 0.5)
        bars = 100 * rows[spread] if spread else None
        axes.errorbar(
            shifted, 100 * rows[y], bars, fmt="o", ms=3.5, lw=0.8, color=colour(k), label=name
        )
    axes.set_xticks(range(len(places)), places, rotation=90 * (len(places) > 12))
    axes.set(xlabel=x, ylabel=f"{y}, %")
    figure.legend(loc="outside upper center", ncols=7)
    return figure


@drawing
def robustness_panels(table: pd.DataFrame) -> Figure:
    """Draw similarity against the size of each distortion, one line for each measure."""
    figure, grid = new_figure(10.4, 6.4, 2, 3, sharey=True)
    for axes, (kind, panel) in zip(grid.flat, table.groupby("distortion", sort=False), strict=True):
        for k, (name, rows) in enumerate(panel.groupby("measure", sort=False)):
            style = ("-", "--", "-.")[k % 3]
            axes.plot(
                [0, *rows["amount"]], [1, *rows["similarity"]], style, color=colour(k), label=name
            )
        axes.set(title=kind.replace("_", " "), xlabel=DISTORTIONS[kind], ylim=(-0.02, 1.02))
        axes.xaxis.get_major_locator().set_params(nbins=5)
    figure.supylabel("similarity, exp(-d)", fontsize=9)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


@drawing
def waveform(values: np.ndarray, seconds: float) -> Figure:
    """Draw one series against time."""
    figure, axes = new_figure(10.4, 1.9)
    axes.plot(np.linspace(0, seconds, len(values)), values, color=colour(0), lw=1)
    axes.set(xlabel="time, s")
    return figure


@drawing
def silhouette_curve(by_count: Mapping[int, float], chance: float) -> Figure:
    """Draw the silhouette against the number of clusters, and the levels that it must pass."""
    figure, axes = new_figure(7.0, 2.6)
    axes.plot(list(by_count), list(by_count.values()), "o-", color=colour(0), label="the data")
    axes.axhline(chance, color=colour(1), ls="--", lw=1, label="a shapeless cloud")
    axes.axhline(WEAK, color="0.5", ls=":", lw=1, label="substantial from here")
    axes.set(xlabel="clusters", ylabel="silhouette", xticks=list(by_count))
    axes.set_ylim(min(0, *by_count.values()), 1.15 * max(chance, WEAK, *by_count.values()))
    figure.legend(loc="outside right center")
    return figure


@drawing
def cluster_portrait(
    title: str,
    beats_mv: Mapping[str, np.ndarray],
    centres_mv: Mapping[str, np.ndarray],
    medoid: Description,
) -> Figure:
    """Draw a cluster's medoid and barycentre over its members' beats, and the medoid's window."""
    figure, (above, below) = new_figure(10.4, 4.0, 2, 1, height_ratios=[2.2, 1])
    time_s = np.arange(-round(BEFORE_S * FS_HZ), round(AFTER_S * FS_HZ)) / FS_HZ
    starts_s = (BEFORE_S + AFTER_S + 0.1) * np.arange(len(centres_mv))
    handles = {}
    for start_s, (lead, centre) in zip(starts_s, centres_mv.items(), strict=True):
        x, band = start_s + time_s, np.percentile(beats_mv[lead], [10, 90], 0)
        handles["80% of members"] = above.fill_between(x, *band, color=colour(0), alpha=0.2, lw=0)
        [handles["barycentre"]] = above.plot(x, centre, color=colour(0), lw=1.5)
        if lead in medoid.beats_mv:
            [handles["medoid"]] = above.plot(x, medoid.beats_mv[lead], color=colour(1), lw=0.9)
    above.set_xticks(starts_s, list(centres_mv))
    above.set(xlabel=f"{BEFORE_S + AFTER_S:g} s of each lead", ylabel="mV")
    above.set_title(title, loc="left")
    figure.legend(handles.values(), handles, loc="outside lower right", ncols=3)
    below.plot(np.arange(len(medoid.window)) / FS_HZ, medoid.window, color=colour(1), lw=0.7)
    below.set(xlabel="time, s", ylabel="mV")
    return figure
