"""The page of a run that trained or evaluated a model."""

from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.console import duration
from hrvnet.evaluation import metrics
from hrvnet.evaluation.scoring import Scoring, scoring_of
from hrvnet.io.results import PARTS
from hrvnet.reports.page import Section, settings_section, write_page
from hrvnet.reports.run import figures
from hrvnet.reports.run.published import published_headline
from hrvnet.reports.run.text import caveats, class_rows, fold_rows, percent


def write_training_report(
    path: Path, results: dict[str, Any], table: pd.DataFrame, recordings: pd.DataFrame | None = None
) -> None:
    """Write the page from the results, the table behind its headline, and any recordings."""
    scoring, scores, sections = scoring_of(table, results.get("task")), results["metrics"], []
    if scores:
        sections.append(_segments(scoring, results, table))
        if scoring.has_subject_level:
            sections.append(_subjects(scores, table, recordings))
    name = {part: results["config"][part]["name"] for part in PARTS}
    title = "{model} ({representation}) on {dataset}, ".format(**name)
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
        pooling = "The mean ± population deviation is over folds, and each class's row pools them."
        method = f"{pooling} {method}"
    text = [scoring.explain(list(segment["classes"])), method]
    if segment["count"] < (windows := results["metrics"]["segment"]["count"]):
        text.append(f"Each record has one answer, as in predict. They hold {windows:,} windows.")
    if published := published_headline(results["config"]):
        text.append(f"Published {scoring.title}: {published[0]}% ({published[1]}).")
    figure = f"{scoring.title} {percent(segment['mean'][scoring.headline])}%"
    if pd.isna(segment["mean"][scoring.headline]):
        figure = f"no {scoring.title}"
    return Section(
        f"{figure[0].upper()}{figure[1:]} on {segment['count']:,} {noun}",
        text=text,
        tables=[fold_rows(segment), class_rows(segment)],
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


def _training(scoring: Scoring, folds: list[dict[str, Any]]) -> Section:
    cells = [
        {
            "fold": str(fold["fold"]),
            **{
                side: f"{len(fold['subjects'][side]):,} / {fold['samples'][side]:,}"
                for side in ("train", "validation", "test")
            },
            "epoch kept": f"{fold['kept_epoch']} of {len(fold['history'])}",
            f"validation {scoring.title}": percent(fold["validation"].get(scoring.headline)),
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
