"""A run's results as rows of text, for the terminal and the pages."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.console import counted, text_table
from hrvnet.evaluation import metrics
from hrvnet.evaluation.base import percent as percent
from hrvnet.evaluation.metrics import METRICS
from hrvnet.evaluation.scoring import HEADING, KINDS, Scoring, summary_scoring
from hrvnet.io.results import read_csv
from hrvnet.reports.run.records import headline_table

Text = Callable[[float | None], str]
HEADINGS = [HEADING[name] for name in METRICS]
_BY_RECORD = "These figures are by record; those in results.json and report.html are by window."
_RECOMPUTED = (
    "The intervals stored in results.json and report.html are too narrow, and are not used here."
)


def interval_text(bounds: Sequence[float | None], text: Text = percent) -> str:
    """Return an interval, by default in percent."""
    return "n/a" if pd.isna(bounds[0]) else " to ".join(map(text, bounds))


def mean_text(mean: float | None, deviation: float | None, text: Text = percent) -> str:
    """Return a mean, by default in percent, with its deviation if it has one."""
    return text(mean) + ("" if pd.isna(deviation) else f" ± {text(deviation)}")


def deviation(summary: dict[str, Any], name: str) -> float:
    """Return a metric's deviation over folds, or NaN unless several folds define it."""
    several = sum(pd.notna(fold[name]) for fold in summary["folds"]) > 1
    return summary["std"][name] if several else math.nan


def fold_rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return a heading, each fold, the mean ± deviation of several, and the 95% interval."""
    scoring, folds = summary_scoring(summary), summary["folds"]
    texts = {name: partial(scoring.text, name) for name in scoring.metrics}.items()
    over = [["mean", *(mean_text(summary["mean"][m], deviation(summary, m), t) for m, t in texts)]]
    if "pooled" in summary:
        over.append(["all folds together", *(text(summary["pooled"][m]) for m, text in texts)])
    return [
        [scoring.unit, *(HEADING[m] for m in scoring.metrics)],
        *([f"fold {fold['fold']}", *(text(fold[m]) for m, text in texts)] for fold in folds),
        *(over if len(folds) > 1 else []),
        ["95% interval", *(interval_text(summary["ci95"][m], text) for m, text in texts)],
    ]


def baseline_rows(results: dict[str, Any]) -> list[list[str]]:
    """Return a heading and a row for each answer that needs no recording, if there are any."""
    scoring = summary_scoring(results["metrics"]["segment"])
    names, text = [scoring.headline, *scoring.beside], partial(scoring.text, scoring.headline)
    rows = [
        [
            own["title"],
            *(_with_interval(scoring, own, name) for name in names),
            f"{text(own['difference'])} ({interval_text(own['difference_ci95'], text)})",
        ]
        for own in results.get("baselines", {}).values()
    ]
    difference = f"model's {HEADING[scoring.headline]} less this"
    return [["baseline", *(HEADING[name] for name in names), difference], *rows] if rows else []


def subgroup_rows(
    column: str, groups: dict[str, dict[str, Any]], level: str | None = None
) -> list[list[str]]:
    """Return a heading and a row for each group of a column, at the headline's level or another."""
    rows = []
    for name, scores in groups.items():
        summary = scores[level] if level else metrics.headline_summary(scores)
        scoring = summary_scoring(summary)
        figures = (_with_interval(scoring, summary, metric) for metric in scoring.metrics)
        rows.append([name, f"{scores['subjects']:,}", *figures])
    return [[column, "subjects", *(HEADING[metric] for metric in scoring.metrics)], *rows]


def _with_interval(scoring: Scoring, summary: dict[str, Any], name: str) -> str:
    text, bounds = partial(scoring.text, name), summary["ci95"][name]
    undefined = pd.isna(bounds[0]) or pd.isna(summary["mean"][name])
    return text(summary["mean"][name]) + ("" if undefined else f" ({interval_text(bounds, text)})")


def class_rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return a heading and a row for each class, over all folds, with 95% intervals."""
    if not (names := summary_scoring(summary).class_metrics):
        return []

    def cell(label: str, name: str) -> str:
        low, high = summary.get("class_ci95", {}).get(label, {}).get(name, (None, None))
        bounds = "" if pd.isna(low) else f" ({100 * low:.1f} to {100 * high:.1f})"
        return percent(summary["classes"][label][name]) + bounds

    def count(label: str) -> str:
        known = summary.get("known", {}).get(label, summary["count"])
        cases = f"{summary['classes'][label]['count']:.0f}"
        return f"{cases} of {known}" if known < summary["count"] else cases

    rows = [[label, count(label), *(cell(label, m) for m in names)] for label in summary["classes"]]
    heading = ["class", "count", *(HEADING[m] for m in names)]
    if expected := summary.get("expected"):
        return [[*heading, "expected count"], *([*row, f"{expected[row[0]]:.0f}"] for row in rows)]
    return [heading, *rows]


def caveats(results: dict[str, Any]) -> list[str]:
    """Return what a reader must know before quoting a run's figures."""
    notes = []
    if results["dataset"]["synthetic"]:
        notes.append("Synthetic data: these figures say nothing about real recordings.")
    if results["shares_subjects"]:
        notes.append("The same people are on both sides of this split, so it flatters the model.")
    if not results["dataset"].get("subjects_known", True):
        split = "the split is by record, one person may be on both sides, and "
        notes.append(
            f"Subjects are unknown, so {split * (results['command'] == 'train')}"
            "the intervals take each record for another person."
        )
    if results["config"]["representation"].get("ectopy"):
        notes.append("The model was told where intervals were dropped, which the paper's were not.")
    if skipped := results["dataset"]["skipped"]:
        notes.append(f"Skipped {counted(len(skipped), 'record')}; results.json says why.")
    if results.get("metrics"):
        notes += _left_out(metrics.headline_summary(results["metrics"]))
    return [*notes, *results["dataset"].get("notes", []), *results.get("notes", [])]


def _left_out(summary: dict[str, Any]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for label, folds in summary.get("left_out", {}).items():
        known, positives = summary["known"][label], summary["classes"][label]["count"]
        if not known:
            why = "the data never label them"
        elif positives in (0, known):
            why = f"{'every' if positives else 'no'} tested sample has them"
        else:
            why = "their truth has only one value there"
            label += f" ({'folds' if len(folds) > 1 else 'fold'} {', '.join(map(str, folds))})"
        groups.setdefault(why, []).append(label)
    return [
        f"Classes left out of the macro averages, as {why}: {', '.join(labels)}."
        for why, labels in groups.items()
    ]


def grid_rows(table: pd.DataFrame, row: str, text: pd.Series) -> list[list[str]]:
    """Lay `text` out with a row for each value of `row`, and a column for each measure."""
    cells = dict(zip(zip(table[row], table["measure"], strict=True), text, strict=True))
    measures = list(table["measure"].unique())
    body = [
        [str(key), *(cells.get((key, name), "") for name in measures)]
        for key in table[row].unique()
    ]
    return [[row, *measures], *body]


def upgrade_results(results: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a run's results with what an earlier version left out or got wrong. No file changes.

    Metrics are recomputed from the tables in `folder`. Where one is gone, so are its intervals.
    """
    if "subjects_known" not in results["dataset"]:
        known = _names_subjects(results, folder)
        results = {**results, "dataset": {**results["dataset"], "subjects_known": known}}
    if not results["metrics"]:
        return results
    if results["metrics"]["segment"].get("version") != metrics.SUMMARY_VERSION:
        results = _with_new_intervals(results, folder)
    by_window = results["dataset"].get("kind") == "ecg" and "record" not in results["metrics"]
    if by_window and (folder / "predictions.csv").exists():
        results = _with_records(results, folder)
    return results


def _with_records(results: dict[str, Any], folder: Path) -> dict[str, Any]:
    scores, records = results["metrics"], headline_table(results, folder)
    if len(records) == scores["segment"]["count"]:
        return {**results, "metrics": {**scores, "record": scores["segment"]}}
    scores = metrics.evaluate(
        read_csv(folder / "predictions.csv"), None, results.get("task"), records
    )
    return {**results, "metrics": scores, "notes": [*results.get("notes", []), _BY_RECORD]}


def _with_new_intervals(results: dict[str, Any], folder: Path) -> dict[str, Any]:
    scores = results["metrics"]

    def again(level: str, file: str, rows: Callable[[pd.DataFrame], pd.DataFrame]) -> Any:
        if (folder / file).exists():
            return metrics.summarize(rows(read_csv(folder / file)))
        return {**scores[level], "ci95": {name: [None, None] for name in scores[level]["ci95"]}}

    segment = again("segment", "predictions.csv", lambda table: table)
    if "length" in scores:
        subject = again("subject", "recordings.csv", lambda t: metrics.subjects_of(t, t))
    else:
        subject = again("subject", "predictions.csv", metrics.by_subject)
    return {
        **results,
        "metrics": {**scores, "segment": segment, "subject": subject},
        "notes": [*results.get("notes", []), _RECOMPUTED],
    }


def terminal_summary(results: dict[str, Any], folder: Path) -> str:
    """Return the lines that end `hrvnet train` and `hrvnet evaluate`."""
    results = upgrade_results(results, folder)
    lines = _tested(results) if results["metrics"] else [_untested(results)]
    return "\n".join([*lines, *caveats(results), f"Results: {folder}"])


def _tested(results: dict[str, Any]) -> list[str]:
    scores, tables = results["metrics"], [baseline_rows(results)]
    segment = metrics.headline_summary(scores)
    lines = [text_table(fold_rows(segment))]
    if segment["count"] < (count := scores["segment"]["count"]):
        lines.insert(0, f"By record: {segment['count']:,} records, of {count:,} {pieces(results)}.")
    if not summary_scoring(segment).has_subject_level:
        tables.insert(0, class_rows(segment))
    elif (people := scores["subject"])["count"] < segment["count"]:
        lines.append(
            f"Whole subjects: {people['correct']} of {people['count']} right "
            f"(95% interval {interval_text(people['ci95']['accuracy'])})"
        )
    tables += [subgroup_rows(*pair) for pair in results.get("subgroups", {}).items()]
    return [*lines, *(f"\n{text_table(rows)}" for rows in tables if rows)]


def pieces(results: dict[str, Any]) -> str:
    """Return what a run's samples are called."""
    return "segments" if results["dataset"].get("kind") == "rr" else "windows"


def _untested(results: dict[str, Any]) -> str:
    for scoring in KINDS:
        if pd.notna(value := results.get(f"validation_{scoring.headline}")):
            figure = scoring.text(scoring.headline, value)
            return f"Nothing was tested. Validation {scoring.title}: {figure}"
    return "Nothing was tested or validated."


def _names_subjects(results: dict[str, Any], folder: Path) -> bool:
    """Tell whether the data had subjects. A folder without them takes its records for such."""
    name = results["config"]["dataset"]["name"]
    if not name.endswith("_folder"):
        return name != "challenge"
    paths = [*folder.glob("predictions.csv"), *folder.glob("fold*/validation.csv")]
    named = any((table["subject"] != table["record"]).any() for table in map(read_csv, paths))
    return named or not paths
