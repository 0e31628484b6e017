"""A user's own cohort: a folder of recordings and a table of their labels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hrvnet.datasets.cache import cached_value
from hrvnet.datasets.cohort import Cohort
from hrvnet.datasets.cutting import Cut, cut_record
from hrvnet.datasets.listing import Folder, config_terms
from hrvnet.errors import HrvnetError, require
from hrvnet.io import Intervals, ReadOptions, read_intervals, recordings
from hrvnet.io.content import Source
from hrvnet.io.formats import split_label
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.windows import WindowSettings
from hrvnet.signals.rr.grid import shows_its_grid
from hrvnet.signals.rr.segments import SegmentSettings
from hrvnet.workers import on_all_cores

# Intervals held in memory between the search for the grid and the cutting: 300 days' worth.
_HELD_INTERVALS = 30_000_000
_GAP_REMEDY = "dataset.max_gap_s ends segments there."


@config_terms()
def load_rr_folder(
    path: str,
    table: str | None = None,
    labels: str | Sequence[str] | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    source_hz: float | None = None,
    channel: str | int | None = None,
    annotator: str | None = None,
    resolution_s: float | None = None,
    n_intervals: int = 300,
    max_rr_s: float = 2.0,
    beat_labels: bool = True,
    max_gap_s: float | None = None,
    source_leads: Sequence[str] | None = None,
    variable: str | None = None,
    beats: bool = False,
    target: str | None = None,
) -> Cohort:
    """Return the segments of the RR files that a table lists.

    Parameters
    ----------
    path, table : str
        The folder, and its table of file, label and optional subject (by default `labels.*`).
    labels : str or sequence of str, optional
        A label set, or the classes in order. By default, those in the table.
    target : str, optional
        The column of a number to predict, in place of labels.
    column, unit, source_hz, channel, annotator, source_leads, variable, beats
        See `ReadOptions`.
    resolution_s : float, optional
        The timing grid for all files. By default the coarsest among them, so that a model
        cannot tell classes apart by their recorders. The `train` command leaves out the test files.
    """
    options = ReadOptions(
        column, unit, source_hz, channel, annotator, source_leads, None, variable, beats
    )
    settings = SegmentSettings(n_intervals, max_rr_s, resolution_s or 0.0, beat_labels, max_gap_s)
    folder = Folder(path, table, labels, None if isinstance(labels, str) else False, target)
    require(
        not folder.labels.multi_label,
        "Several labels a record are for 12-lead cohorts. Give each file one label.",
    )
    held: dict[Path, tuple[Intervals, Cut]] = {}
    source = _sources("rr", options)

    def on_own_grid(files: Sequence[Path]) -> Iterator[tuple[Intervals, Cut] | None]:
        for file in files:
            try:
                intervals = read_intervals(source(file), options)
                own = replace(settings, resolution_s=intervals.resolution_s)
                yield intervals, cut_record(intervals, options, own, _GAP_REMEDY)
            except HrvnetError:  # The file is listed as skipped below.
                yield None

    def own_grids() -> dict[str, float]:
        grids: dict[bool, dict[str, float]] = {True: {}, False: {}}
        room = _HELD_INTERVALS
        found = on_all_cores(on_own_grid, [row.path for row in folder.rows], "Reading")
        for row, done in zip(folder.rows, found, strict=True):
            if done:
                intervals = done[0]
                if (room := room - len(intervals.rr_s)) >= 0:
                    held[row.path] = done
                shown = shows_its_grid(intervals.rr_s, intervals.resolution_s)
                grids[shown][row.record] = intervals.resolution_s
        return grids[True] or grids[False]

    def cut(file: Path) -> Cut:
        if file not in held:
            return cut_record(source(file), options, settings, _GAP_REMEDY)
        intervals, done = held.pop(file)
        if intervals.resolution_s == settings.resolution_s:
            return done
        return cut_record(intervals, options, settings, _GAP_REMEDY)  # Its beats move.

    notes: list[str] = []
    grids_s = {}
    if resolution_s is None:
        key = ["grids", asdict(options), asdict(settings), [row.record for row in folder.rows]]
        grids_s = cached_value(own_grids, folder.files, key)
        grid_s, notes = common_grid(grids_s)
        settings = replace(settings, resolution_s=grid_s)
    return replace(folder.cohort("rr", settings, options, cut, notes), grids_s=grids_s)


@checks_keywords(WindowSettings)
@config_terms()
def load_ecg_folder(
    path: str,
    table: str | None = None,
    labels: str | Sequence[str] | None = None,
    source_hz: float | None = None,
    multi_label: bool | None = None,
    source_leads: Sequence[str] | None = None,
    voltage: str | None = None,
    variable: str | None = None,
    target: str | None = None,
    **windows: Any,
) -> Cohort:
    """Return the windows of the ECG files that a table lists. See `load_rr_folder`."""
    options = ReadOptions(fs_hz=source_hz, leads=source_leads, voltage=voltage, variable=variable)
    settings, source = WindowSettings(**windows), _sources("ecg", options)

    def cut(file: Path) -> Cut:
        return cut_record(source(file), options, settings)

    return Folder(path, table, labels, multi_label, target).cohort("ecg", settings, options, cut)


def _sources(kind: str, options: ReadOptions) -> Callable[[Path], Path | Source]:
    """Return what to read for a path, so that a file of many records is indexed only once."""

    @lru_cache(1)
    def records(file: Path) -> dict[str | None, Source]:
        return {split_label(found.name)[1]: found for found in recordings(file, kind, options)}

    def source(path: Path) -> Path | Source:
        file, label = split_label(path)
        return path if label is None else records(file).get(label, path)

    return source


def common_grid(grids_s: dict[str, float]) -> tuple[float, list[str]]:
    """Return the coarsest of some files' grids, and a note that names its file if they differ."""
    if len(set(grids_s.values())) < 2:
        return max(grids_s.values(), default=0.0), []
    record = max(grids_s, key=grids_s.__getitem__)
    others = list(grids_s.values()).count(grids_s[record]) - 1
    return grids_s[record], [
        f"The files are timed on different grids; all go to {1000 * grids_s[record]:.3g} ms, "
        f"the grid of {record}{f' and {others:,} more' if others else ''}."
    ]
