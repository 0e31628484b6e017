"""The page of a training run."""

from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.console import duration
from hrvnet.evaluation import figures, metrics, tables
from hrvnet.evaluation.pages import Section, settings_section, write_page
from hrvnet.evaluation.published import published_accuracy


def write_training_report(
    path: Path, results: dict[str, Any], table: pd.DataFrame, recordings: pd.DataFrame | None = None
) -> None:
    """Write the page from the results, the predictions table and any decided recordings."""
    config, folds = results["config"], results["folds"]
    sections = []
    if results["metrics"]:
        sections = [_segments(results, table), _subjects(results["metrics"], table, recordings)]
    sides = ("train", "validation", "test")
    rows = [
        [
            str(fold["fold"]),
            *(f"{len(fold['subjects'][side]):,} / {fold['samples'][side]:,}" for side in sides),
            f"{fold['kept_epoch']} of {len(fold['history'])}",
            tables.percent(fold["validation"].get("accuracy")),
            f"{fold['temperature']:.2f}",
            duration(fold["seconds"]),
        ]
        for fold in folds
    ]
    heading = ["fold", *sides, "epoch kept", "validation accuracy", "temperature", "time"]
    training = Section(
        "Training", text=["Sizes are subjects / samples."], tables=[[heading, *rows]]
    )
    if any(fold["history"] for fold in folds):
        training.figures["Learning curves"] = figures.learning_curves(folds)
    closing = settings_section(results, results["dataset"]["credit"])
    if skipped := results["dataset"]["skipped"]:
        closing.folded["Skipped records"] = [["record", "reason"], *map(list, skipped.items())]
    name = {part: config[part]["name"] for part in ("model", "representation", "dataset", "split")}
    title = "{model} ({representation}) on {dataset}, split: {split}".format(**name)
    write_page(path, title, tables.caveats(results), [*sections, training, closing])


def _segments(results: dict[str, Any], table: pd.DataFrame) -> Section:
    segment, classes = results["metrics"]["segment"], results["classes"]
    text = [
        f"{classes[1]} is the positive class."
        if len(classes) == 2
        else "Metrics are macro averages.",
        "The mean ± population deviation is over folds; "
        "intervals are from a bootstrap over subjects.",
    ]
    if published := published_accuracy(results["config"]):
        text.append(f"Published accuracy: {published[0]}% ({published[1]}).")
    return Section(
        f"Accuracy {tables.percent(segment['mean']['accuracy'])}% on {segment['count']:,} samples",
        text=text,
        tables=[tables.fold_rows(segment), tables.class_rows(segment)],
        figures={"All folds together": figures.quality(table)},
    )


def _subjects(
    scores: dict[str, Any], table: pd.DataFrame, recordings: pd.DataFrame | None
) -> Section:
    subject = scores["subject"]
    rule = (
        "the mean probability of its samples"
        if recordings is None
        else "a decision learned from the training and validation subjects"
    )
    strip = figures.subject_strip(metrics.subjects_of(table, recordings))
    section = Section(
        f"Whole subjects: {subject['correct']:,} of {subject['count']:,} right",
        text=[f"Each subject gets {rule}, once for each fold that tests it."],
        tables=[tables.fold_rows(subject)] if subject["count"] < scores["segment"]["count"] else [],
        figures={"One mark for each; a cross is wrong": strip},
    )
    if "length" in scores:
        section.figures["From stretches of each recording"] = figures.length_curve(scores["length"])
    return section
