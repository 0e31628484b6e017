"""Predictions as text and as CSV."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hrvnet.console import text_table
from hrvnet.evaluation.metrics import probability_columns
from hrvnet.evaluation.regression import BOUNDS, with_digits
from hrvnet.inference import wording
from hrvnet.inference.explain.percentiles import PLACING, hrv_rows, reference_groups
from hrvnet.inference.prediction import Answer, Failure, Prediction, as_answer
from hrvnet.inference.training_data import TrainingData
from hrvnet.inference.wording import NO_ANSWER
from hrvnet.io.results import Rows, csv_rows, growing_csv, rows_of, unfinished
from hrvnet.reports.archive.embeddings import check_embeddings
from hrvnet.reports.measurement.text import cart_lines
from hrvnet.reports.outputs import MOST_DETAILED as MOST_DETAILED
from hrvnet.reports.outputs import PAGE_START, Warnings, batch_lines, check_outputs
from hrvnet.tasks.ecg_rules import OF_SHAPE

# A batch's answers, or what `predict --json` printed of them.
Answers = Sequence[Answer | dict[str, Any]]

_SHOWN_SEGMENTS, _SHOWN_CLASSES = 12, 4
_COLUMNS = ["input", "segment", "start_s", "end_s", "predicted"]


def check_targets(
    csv: Path | None, report: Path | None, inputs: Sequence[str], embeddings: Path | None = None
) -> None:
    """Refuse to write over anything but an earlier output of the same kind."""
    tables = [(path, ",".join(_COLUMNS)) for path in (csv, csv and unfinished(csv))]
    check_outputs([*tables, (report, PAGE_START), (embeddings, "PK\x03\x04")], inputs)
    check_embeddings(embeddings)


def as_text(
    prediction: Prediction, every_segment: bool = False, training: TrainingData | None = None
) -> str:
    """Return a recording's answer and what it rests on, then its measures, segments and reading."""
    lines = [*prediction.basis, *time_share_lines(prediction)]
    lines += [f"Warning: {warning}" for warning in prediction.cautions]
    lines += cart_lines(prediction)
    tables = [hrv_rows(prediction, training or TrainingData())]
    many = len(prediction.probabilities) > _SHOWN_CLASSES
    if prediction.applicable and many:
        tables.append(class_rows(prediction))
    for rows in filter(None, tables):
        lines += ["", *text_table(rows).splitlines()]
    if reference_groups(prediction, training or TrainingData()):
        lines.append(PLACING)
    if prediction.applicable and (every_segment or not many):
        lines += ["", *_segment_lines(prediction, every_segment)]
    lines += ["", *prediction.reading_lines()]
    body = "".join(f"  {line}\n" if line else "\n" for line in lines)
    return f"{prediction.input}: {prediction.summary}\n{body}"


def time_share_lines(prediction: Prediction) -> list[str]:
    """Return a sentence on the time that the screen marked, if there is any."""
    shares = [
        f"{share:.1%} {state}" for state, share in prediction.time_shares.items() if share >= 5e-4
    ]
    return [f"Of the recording's time: {', '.join(shares)}."] if shares else []


def class_rows(prediction: Prediction) -> list[list[str]]:
    """Return a table of the classes' probabilities, the highest first."""
    chances, found = prediction.probabilities, prediction.findings or [str(prediction.label)]
    rows = [
        [
            "class",
            "probability, %",
            *(["threshold, %"] if prediction.thresholds else []),
            "in the answer",
        ]
    ]
    for name in sorted(chances, key=chances.__getitem__, reverse=True):
        figures = [chances[name], *([prediction.thresholds[name]] if prediction.thresholds else [])]
        said = "yes" if name in found else ""
        withheld = prediction.electrodes and name in OF_SHAPE and not said
        cells = [f"{100 * figure:.1f}" for figure in figures]
        rows.append([wording.class_with_words(name), *cells, "not judged" if withheld else said])
    return rows


def summary_rows(answers: Answers) -> list[list[str]]:
    """Return a table with a row for each recording."""
    rows = [["input", "answer", "probability", "usable", "note"]]
    for answer in map(as_answer, answers):
        if isinstance(answer, Failure):
            cells = ["error", "", "", answer.error]
        elif not answer.applicable:
            cells = [NO_ANSWER, "", "", " ".join(answer.reasons)]
        elif answer.predicted is not None:
            said = f"{answer.target} {wording.number_words(answer.predicted, answer.interval)}"
            cells = [said, "", wording.time_span(answer.usable_s), " ".join(answer.alerts.values())]
        else:
            names = [str(answer.label)] if answer.findings is None else answer.findings
            said = ", ".join([*map(wording.class_words, names), *answer.observations.values()])
            cells = [
                "; otherwise ".join([*answer.alerts, said or "no finding"]),
                ", ".join(wording.chance(answer.probabilities[name]) for name in names),
                wording.time_span(answer.usable_s),
                answer.summary if answer.prevalence else " ".join(answer.alerts.values()),
            ]
        rows.append([answer.input, *cells])
    if any(getattr(as_answer(answer), "target", None) for answer in answers):
        rows = [[*row[:2], *row[3:]] for row in rows]
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def batch_warnings(answers: Answers) -> list[str]:
    """Return each warning once, with its recordings unless it concerns them all."""
    scored = [answer for answer in map(as_answer, answers) if isinstance(answer, Prediction)]
    return Warnings({answer.input: answer.cautions for answer in scored}).lines()


def summary_text(answers: Answers) -> str:
    """Return the table of a batch, and its warnings."""
    rows = summary_rows(answers)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(batch_lines(rows, widths, batch_warnings(answers)))


def write_answers(path: Path, answers: Answers, classes: Sequence[str]) -> None:
    """Write the `answer_rows` of each answer."""
    given = list(map(as_answer, answers))
    numbers = any(isinstance(answer, Prediction) and answer.target for answer in given)
    values = BOUNDS if numbers else probability_columns(classes)
    with growing_csv(Path(path), answer_rows(Failure("", ""), values)[0]) as table:
        for answer in given:
            table.add(answer_rows(answer, values))


def answer_rows(answer: Answer, values: Sequence[str]) -> Rows:
    """Return a CSV row for each segment, then one for the recording, whose `segment` is `all`.

    `predicted` is `no answer` in every row that is no part of an answer. `values` are the
    `Task.columns` that follow it.
    """
    if isinstance(answer, Failure):
        rows, measures = [{"input": answer.input, "segment": "all", "error": answer.error}], {}
    else:
        rows, measures = _csv_rows(answer), _measures(answer)
    columns = [*_COLUMNS, *values, "error"]
    columns += [
        "applicable",
        "reasons",
        "warnings",
        "usable_s",
        *measures,
        "alerts",
        "observations",
    ]
    return csv_rows(columns, rows)


def _csv_rows(prediction: Prediction) -> list[dict[str, Any]]:
    refused = {} if prediction.applicable else {"predicted": NO_ANSWER}
    rows = []
    for segment in rows_of(prediction.segments):
        why = segment.get("left_out")
        unused = {"predicted": NO_ANSWER, "reasons": why} if why else refused
        rows.append({"input": prediction.input, **segment, **unused})
    whole = {
        "input": prediction.input,
        "segment": "all",
        **_whole(prediction),
        "applicable": prediction.applicable,
        "reasons": " ".join(prediction.reasons),
        "warnings": " ".join(prediction.warnings),
        "usable_s": prediction.usable_s,
        "alerts": "; ".join(prediction.alerts),
        "observations": "; ".join(prediction.observations.values()),
    }
    return [*rows, whole | refused | _measures(prediction)]


def _whole(prediction: Prediction) -> dict[str, Any]:
    """Return the recording's own `predicted`, and the `Task.columns` that follow it."""
    if prediction.target:
        bounds = prediction.interval or [math.nan] * 2
        return {"predicted": prediction.predicted, **dict(zip(BOUNDS, bounds, strict=True))}
    chances = {f"p_{name}": value for name, value in prediction.probabilities.items()}
    return {"predicted": prediction.label, **chances}


def _measures(prediction: Prediction) -> dict[str, float | None]:
    shares = {f"{state}_share": share for state, share in prediction.time_shares.items()}
    return {**shares, **prediction.hrv, **(prediction.measurements or {})}


def _segment_lines(prediction: Prediction, every_segment: bool) -> list[str]:
    whole = _whole(prediction)
    shown = prediction.segments if every_segment else prediction.segments[:_SHOWN_SEGMENTS]
    number = with_digits if prediction.target else "{:.3f}".format

    def cells(row: dict[str, Any]) -> list[str]:
        said = [x if isinstance(x := row[name], str) else number(x) for name in whole]
        return [f"left out: {row['left_out']}", *said[1:]] if row.get("left_out") else said

    rows = [["segment", "start_s", *whole]]
    for row in shown.to_dict("records"):
        rows.append([str(row["segment"]), f"{row['start_s']:.0f}", *cells(row)])
    lines = text_table([*rows, ["all", "", *cells(whole)]]).splitlines()
    if hidden := len(prediction.segments) - len(shown):
        lines.insert(-1, f"({hidden:,} more; --segments prints them)")
    return lines
