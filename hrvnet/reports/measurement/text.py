"""Measurements as text and as CSV."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hrvnet.console import counted, text_table
from hrvnet.inference.measuring import Measured
from hrvnet.inference.prediction import Failure, Prediction
from hrvnet.inference.wording import clock, observed_sentences, time_span
from hrvnet.io.results import Rows, csv_rows, rows_of
from hrvnet.signals.rr.hrv import Measure, measure_named
from hrvnet.signals.rr.rhythm import PAUSE_S

Results = Sequence[Measured | Failure]

CSV_START, CLEANED_START = "input,window,start_s,end_s", "record,time_s,rr_ms"
CART = {
    "hr_bpm": Measure("rate", "per min", 0),
    "pr_ms": Measure("PR", "ms", 0),
    "qrs_ms": Measure("QRS", "ms", 0),
    "qt_ms": Measure("QT", "ms", 0),
    "qtc_ms": Measure("QTc", "ms", 0),
    "p_axis_deg": Measure("P axis", "°", 0),
    "qrs_axis_deg": Measure("QRS axis", "°", 0),
    "t_axis_deg": Measure("T axis", "°", 0),
}
BRIEF = ("mean_hr_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "dfa_alpha1")
_SHOWN_EPISODES = 10


def as_text(result: Measured, every_window: bool = False) -> str:
    """Return a recording's measurements, its episodes, and how it was read."""
    lines = [*rhythm_lines(result), *(f"Warning: {warning}" for warning in result.warnings)]
    lines += cart_lines(result)
    episodes = episode_rows(result)
    tables = [hrv_rows(result), episodes[: _SHOWN_EPISODES + 1]]
    for rows in filter(None, tables):
        lines += ["", *text_table(rows).splitlines()]
    if (hidden := len(result.episodes) - _SHOWN_EPISODES) > 0:
        lines.append(f"({hidden:,} more; --json and --report have them)")
    if every_window:
        lines += ["", *text_table(window_rows(result)).splitlines()]
    lines += ["", *too_short(result), result.beats.settings.in_words(), *result.reading_lines()]
    body = "".join(f"  {line}\n" if line else "\n" for line in lines)
    return f"{result.input}: {extent(result)}\n{body}"


def extent(result: Measured) -> str:
    """Say how much was measured."""
    beats = result.beats
    return (
        f"{counted(len(beats.rr_s), 'interval')} in {time_span(result.rhythm['duration_s'])}; "
        f"the HRV measures use {beats.normal.sum():,}."
    )


def rhythm_lines(result: Measured) -> list[str]:
    """Return sentences on any observations, the range of the rate, pauses and ectopic beats."""
    own, lines = result.rhythm, observed_sentences(result.observations)
    if not np.isnan(own["min_hr_bpm"]):
        lines.append(
            f"The rate of all beats averages {own['mean_hr_bpm']:.0f} a minute. Over one minute it "
            f"is lowest from {clock(own['min_hr_at_s'])}, at {own['min_hr_bpm']:.0f}, and highest "
            f"from {clock(own['max_hr_at_s'])}, at {own['max_hr_bpm']:.0f}."
        )
    if own["pauses"]:
        doubt = (
            ""
            if result.ecg or result.reading["normal"] != "by rule"
            else " A missed beat looks the same."
        )
        lines.append(
            f"{counted(own['pauses'], 'pause')} of over {PAUSE_S:g} s; the longest lasts "
            f"{own['longest_pause_s']:.1f} s.{doubt}"
        )
    kinds = [key for key in own if key.endswith("_beats") and own[key]]
    if kinds:
        counts = (f"{own[key]:,} {key.removesuffix('_beats')}" for key in kinds)
        lines.append(f"Beats labelled as not normal: {', '.join(counts)}.")
    return lines


def cart_rows(result: Measured | Prediction) -> Rows:
    """Return an ECG's rate, intervals and axes, as a cart prints them."""
    values = result.measurements or {}
    return [[CART[key].heading for key in values], [CART[key].text(values[key]) for key in values]]


def why_unmeasured(result: Measured | Prediction) -> list[str]:
    """Return each reason for a missing measurement once."""
    titles = defaultdict(list)
    for key, reason in result.unmeasured.items():
        titles[reason].append(CART[key].title)
    return [f"No {', '.join(own)}: {why[0].lower()}{why[1:]}" for why, own in titles.items()]


def cart_lines(result: Measured | Prediction) -> list[str]:
    """Return `cart_rows` and `why_unmeasured` as a paragraph, if the recording is an ECG."""
    if not result.measurements:
        return []
    return ["", *text_table(cart_rows(result)).splitlines(), *why_unmeasured(result)]


def hrv_rows(result: Measured) -> Rows:
    """Return a table of the HRV measures that are defined, if any is."""
    defined = {
        measure_named(key): value for key, value in result.hrv.items() if not np.isnan(value)
    }
    rows = [[measure.heading, measure.text(value)] for measure, value in defined.items()]
    return [["HRV of the normal intervals", "value"], *rows] if rows else []


def too_short(result: Measured) -> list[str]:
    """Name the HRV measures that the normal intervals cannot define."""
    titles = [measure_named(key).title for key, value in result.hrv.items() if np.isnan(value)]
    return (
        [f"These intervals cannot define: {', '.join(titles)}."]
        if 0 < len(titles) < len(result.hrv)
        else []
    )


def episode_rows(result: Measured) -> Rows:
    """Return a table of the irregular episodes and pauses, if there are any."""
    rows = [
        [
            one["kind"],
            clock(one["start_s"]),
            f"{one['duration_s']:.1f} s" if one["duration_s"] < 60 else clock(one["duration_s"]),
        ]
        for one in result.episodes
    ]
    return [["episode", "start", "length"], *rows] if rows else []


def window_rows(result: Measured) -> Rows:
    """Return a table of the chief measures in each window."""
    measures = {key: measure_named(key) for key in BRIEF}
    return [["start", "normal, %", *(measure.heading for measure in measures.values())]] + [
        [clock(row["start_s"]), f"{100 * row['normal_share']:.0f}"]
        + [measure.text(row[key]) for key, measure in measures.items()]
        for row in result.windows.to_dict("records")
    ]


def summary_rows(results: Results) -> Rows:
    """Return a table with a row for each recording."""
    measured = [result for result in results if isinstance(result, Measured)]
    cart = list(CART)[1:5] if any(result.ecg for result in measured) else []
    hrv = ["sdnn_ms", "rmssd_ms"]
    if any(not np.isnan(result.hrv["lf_hf_ratio"]) for result in measured):
        hrv.append("lf_hf_ratio")
    headings = [CART[key].heading for key in ("hr_bpm", *cart)] + [
        measure_named(key).heading for key in hrv
    ]
    rows = [["input", "length", *headings, "dropped", "note"]]
    for result in results:
        if isinstance(result, Failure):
            rows.append([result.input, "error", *[""] * (len(headings) + 1), result.error])
            continue
        own, values = result.rhythm, result.measurements or {}
        cells = [CART["hr_bpm"].text(values.get("hr_bpm") or own["mean_hr_bpm"])]
        cells += [CART[key].text(values.get(key)) for key in cart]
        cells += [measure_named(key).text(result.hrv[key]) for key in hrv]
        notes = (
            [f"irregular for {own['irregular_share']:.0%}"]
            if own["irregular_share"] >= 0.005
            else []
        )
        notes[:0] = (
            [result.electrodes.replace("_", " ")]
            if result.electrodes
            else result.observations.values()
        )
        notes += [counted(own["pauses"], "pause")] if own["pauses"] else []
        dropped = f"{1 - result.beats.normal.mean():.0%}"
        rows.append([result.input, time_span(own["duration_s"]), *cells, dropped, "; ".join(notes)])
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def measure_rows(result: Measured | Failure) -> Rows:
    """Return a CSV row for the recording, whose `window` is `all`, then one for each window.

    A recording of one window has only the first.
    """
    first, last = CSV_START.split(","), ["warnings", "error"]
    whole: dict[str, Any] = {"input": result.input, "window": "all"}
    if isinstance(result, Failure):
        return csv_rows([*first, *last], [{**whole, "error": result.error}])
    beats, course = result.beats, dict(result.rhythm)
    course["all_beats_hr_bpm"], end_s = course.pop("mean_hr_bpm"), course.pop("duration_s")
    whole |= {"start_s": 0.0, "end_s": end_s, "normal_intervals": int(beats.normal.sum())}
    whole |= {"normal_share": round(beats.rr_s[beats.normal].sum() / end_s, 3), **result.hrv}
    whole |= {**course, **(result.measurements or {}), "dropped": sum(beats.dropped.values())}
    if result.ecg:
        whole |= {
            "electrodes": result.electrodes,
            "observations": "; ".join(result.observations.values()),
        }
    windows = [
        {"input": result.input, "window": number, **row}
        for number, row in enumerate(rows_of(result.windows))
        if row["end_s"] - row["start_s"] < end_s
    ]
    return csv_rows([*whole, *last], [{**whole, "warnings": " ".join(result.warnings)}, *windows])


def cleaned_rows(result: Measured | Failure) -> Rows:
    """Return a CSV row for each normal interval."""
    if isinstance(result, Failure):
        return [CLEANED_START.split(",")]
    table = result.cleaned
    return csv_rows(["record", *table], table.assign(record=result.input).to_dict("records"))
