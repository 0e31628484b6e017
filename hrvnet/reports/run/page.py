"""The page of a run that trained or evaluated a model."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.console import duration
from hrvnet.evaluation import metrics
from hrvnet.evaluation.scoring import Scoring, scoring_of
from hrvnet.evaluation.subgroups import most_wrong
from hrvnet.io.results import PARTS
from hrvnet.reports.page import Section, settings_section, write_page
from hrvnet.reports.run import figures
from hrvnet.reports.run.published import published_headline
from hrvnet.reports.run.text import (
    baseline_rows,
    caveats,
    class_rows,
    fold_rows,
    pieces,
    subgroup_rows,
)


def write_training_report(
    path: Path, results: dict[str, Any], table: pd.DataFrame, recordings: pd.DataFrame | None = None
) -> None:
    """Write the page from the results, the table behind its headline, and any recordings."""
    scoring, scores, sections = scoring_of(table, results.get("task")), results["metrics"], []
    if scores:
        sections.append(_segments(scoring, results, table))
        if scoring.has_subject_level:
            sections.append(_subjects(scores, table, recordings))
        sections += _baselines(results)
        sections += [_subgroups(*pair) for pair in results.get("subgroups", {}).items()]
        sections.append(_most_wrong(scoring, table))
    name = {part: results["config"][part]["name"] for part in PARTS}
    title = "{model} ({representation}) on {dataset}, ".format(**name)
    if target := results["dataset"].get("target"):
        title = f"{target} by {title}"
    if results["command"] == "train":
        sections.append(_training(scoring, results["folds"]))
        title += f"split: {name['split']}"
    else:
        title += "without training"
    closing = settings_section(results, results["dataset"]["credit"])
    if thresholds := _threshold_rows(results["folds"]):
        closing.folded["Thresholds"] = thresholds
    if skipped := results["dataset"]["skipped"]:
        closing.folded["Skipped records"] = [["record", "reason"], *map(list, skipped.items())]
    write_page(path, title, caveats(results), [*sections, closing])


def _segments(scoring: Scoring, results: dict[str, Any], table: pd.DataFrame) -> Section:
    segment = metrics.headline_summary(results["metrics"])
    noun = "records" if "record" in results["metrics"] else "samples"
    method = "Intervals are 95%, from a bootstrap over subjects."
    if len(segment["folds"]) > 1:
        pooling = ", and each class's row pools them" if scoring.class_metrics else ""
        method = f"The mean ± population deviation is over folds{pooling}. {method}"
    text = [scoring.explain(list(segment.get("classes", ()))), method]
    if segment["count"] < (windows := results["metrics"]["segment"]["count"]):
        held = f"They hold {windows:,} {pieces(results)}."
        text.append(f"Each record has one answer, as in predict. {held}")
    if published := published_headline(results["config"]):
        text.append(f"Published {scoring.title}: {published[0]}% ({published[1]}).")
    value = segment["mean"][scoring.headline]
    figure = f"{scoring.title} {scoring.text(scoring.headline, value)}{scoring.unit}"
    if pd.isna(value):
        figure = f"no {scoring.title}"
    return Section(
        f"{figure[0].upper()}{figure[1:]} on {segment['count']:,} {noun}",
        text=text,
        tables=[rows for rows in (fold_rows(segment), class_rows(segment)) if rows],
        figures={f"All tested {noun} together": figures.quality_figure(table, scoring.task)},
    )


def _subjects(
    scores: dict[str, Any], table: pd.DataFrame, recordings: pd.DataFrame | None
) -> Section:
    subject = scores["subject"]
    rule = (
        f"the mean probability of its {'records' if 'record' in scores else 'samples'}"
        if recordings is None
        else "a decision learned from the model's training and validation subjects"
    )
    strip = figures.subject_strip(metrics.subjects_of(table, recordings))
    several = subject["count"] < metrics.headline_summary(scores)["count"]
    section = Section(
        f"Whole subjects: {subject['correct']:,} of {subject['count']:,} right",
        text=[f"Each subject gets {rule}, once for each fold that tests it."],
        tables=[fold_rows(subject)] if several else [],
        figures={"One mark for each; a cross is wrong": strip},
    )
    if "length" in scores:
        section.figures["From stretches of each recording"] = figures.length_curve(scores["length"])
    return section


def _baselines(results: dict[str, Any]) -> list[Section]:
    text = ["In brackets are 95% intervals. That of the difference is paired by subject."]
    if "covariates" in results.get("baselines", {}):
        fitted = (
            "each fold's training side"
            if results["command"] == "train"
            else "four fifths of these subjects at a time, and tested on the rest"
        )
        text.insert(0, f"Columns alone means a linear model, fitted to {fitted}.")
    rows = baseline_rows(results)
    return [Section("Without the recording", text=text, tables=[rows])] if rows else []


def _subgroups(column: str, groups: dict[str, dict[str, Any]]) -> Section:
    section = Section(
        f"By {column}",
        text=["The folds are pooled. In brackets are 95% intervals."],
        tables=[subgroup_rows(column, groups)],
    )
    if all("subject" in scores for scores in groups.values()):
        section.folded["Whole subjects"] = subgroup_rows(column, groups, "subject")
    for name, scores in groups.items():
        if rows := class_rows(metrics.headline_summary(scores)):
            section.folded[f"Each class: {name}"] = rows
    return section


def _most_wrong(scoring: Scoring, table: pd.DataFrame) -> Section:
    worst = most_wrong(table, scoring.task)
    text = partial(scoring.text, scoring.headline)

    def answer(value: str | float) -> str:
        return (value or "none") if isinstance(value, str) else text(value)

    rows = [
        [
            row["subject"],
            row["record"],
            answer(row[scoring.truth]),
            answer(row["predicted"]),
            text(row["error"]),
        ]
        for row in worst.to_dict("records")
    ]
    heading = ["subject", "worst record", "true", "predicted there", f"mean {scoring.error}"]
    return Section(
        "The subjects that were most wrong",
        text=["Look at their recordings and labels first: either may be at fault."],
        tables=[[heading, *rows]],
    )


def _training(scoring: Scoring, folds: list[dict[str, Any]]) -> Section:
    cells = [
        {
            "fold": str(fold["fold"]),
            **{
                side: f"{len(fold['subjects'][side]):,} / {fold['samples'][side]:,}"
                for side in ("train", "validation", "test")
            },
            "epoch kept": f"{fold['kept_epoch']} of {len(fold['history'])}",
            f"validation {scoring.title}": scoring.text(
                scoring.headline, fold["validation"].get(scoring.headline)
            ),
            **({"temperature": f"{fold['temperature']:.2f}"} if "temperature" in fold else {}),
            "time": duration(fold["seconds"]),
        }
        for fold in folds
    ]
    rows = [list(cells[0]), *(list(own.values()) for own in cells)]
    section = Section("Training", text=["Sizes are subjects / samples."], tables=[rows])
    if any(fold["history"] for fold in folds):
        section.figures["Learning curves"] = figures.learning_curves(folds)
    return section


def _threshold_rows(folds: list[dict[str, Any]]) -> list[list[str]]:
    chosen = {
        f"fold {fold['fold']}": fold["thresholds"] for fold in folds if fold.get("thresholds")
    }
    cells = pd.DataFrame(chosen).map("{:.3g}".format).reset_index()
    return [["class", *chosen], *cells.to_numpy().tolist()] if chosen else []
