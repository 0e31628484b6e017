"""The page that `measure --report` writes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hrvnet.inference.measuring import Measured
from hrvnet.inference.measuring.settings import HrvSettings
from hrvnet.inference.prediction import DISCLAIMER, Prediction
from hrvnet.inference.wording import clock
from hrvnet.reports.ecg_paper import SHEET_S, marked_typical, standard_sheet
from hrvnet.reports.measurement import figures, text
from hrvnet.reports.page import Section, reading_section, write_page
from hrvnet.signals.rr.hrv import CONVENTIONS

_LEAST_DRAWN = 15
_MARKS = (
    "The typical beat, at twice the usual size. The lines are the start and end of the P wave and "
    "of the QRS complex, and the end of the T wave, for all leads together."
)


def measured_sections(result: Measured) -> list[Section]:
    """Return the part of the page on one recording."""
    overview = Section(
        result.input,
        result.warnings,
        text.rhythm_lines(result),
        lead=text.extent(result),
        anchor=result.input,
    )
    strips = 1 if result.signals and len(result.signals.names) > 3 else 3
    hrv = Section("Heart-rate variability", minor=True, notes=text.too_short(result))
    hrv.figures["The intervals"] = figures.tachogram(result)
    if result.beats.normal.sum() >= _LEAST_DRAWN:
        hrv.figures["The normal intervals"] = figures.distributions(result)
    rest = Section("", tables=[rows] if (rows := text.hrv_rows(result)) else [])
    if len(result.windows) > 1 and result.beats.normal.any():
        caption = f"Windows of {clock(result.beats.settings.window_s)}"
        rest.figures[caption] = figures.trends(result)
        rest.folded["Each window"] = text.window_rows(result)
    if result.episodes:
        rest.folded[f"Irregular episodes and pauses: {len(result.episodes):,}"] = text.episode_rows(
            result
        )
    return [
        overview,
        *ecg_sections(result, 0, strips),
        hrv,
        rest,
        reading_section(result.reading_lines()),
    ]


def ecg_sections(
    result: Measured | Prediction, start_s: float = 0, sheets: int = 1
) -> list[Section]:
    """Return the measurements over the ECG from `start_s` on, and its typical beat."""
    signals, ecg = result.signals, result.ecg
    if not (signals and ecg):
        return []
    section = Section("", tables=[text.cart_rows(result)], notes=text.why_unmeasured(result))
    size, first = (
        round(SHEET_S * signals.fs_hz),
        max(0, round((start_s - signals.start_s) * signals.fs_hz)),
    )
    if not start_s and len(ecg.beats):  # A long recording may begin before its electrodes are on.
        first = ecg.beats[0] // size * size
    drawn = Section("")
    for start in range(first, signals.values.shape[1], size)[:sheets]:
        strip = signals.values[:, start : start + size]
        if strip.shape[1] >= signals.fs_hz and np.isfinite(strip).any():
            since = clock(signals.start_s + start / signals.fs_hz)
            caption = f"The ECG from {since}, at its own {signals.fs_hz:g} Hz"
            drawn.figures[caption] = standard_sheet(strip, signals.names, signals.fs_hz)
    if np.isfinite(ecg.typical).any():
        drawn.figures[_MARKS] = marked_typical(ecg.typical, signals.names, signals.fs_hz, ecg.marks)
    return [section, drawn]


def write_measurement_report(
    path: str | Path, sections: Sequence[Section], failures: Sequence[str], settings: HrvSettings
) -> None:
    """Write the sections, and the conventions."""
    closing = Section("Conventions", text=[CONVENTIONS, settings.in_words()])
    write_page(path, "hrvnet measurements", [DISCLAIMER, *failures], [*sections, closing])
