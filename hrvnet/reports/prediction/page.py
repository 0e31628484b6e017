"""The page that `predict --report` writes."""

from collections.abc import Sequence
from pathlib import Path

from hrvnet.inference.model import Model
from hrvnet.inference.prediction import DISCLAIMER, Prediction
from hrvnet.reports.page import Section, reading_section, summary_section, write_page
from hrvnet.reports.prediction.ecg import explaining_sections, tracing_sections
from hrvnet.reports.prediction.figures import reliability_figure
from hrvnet.reports.prediction.rr import interval_sections
from hrvnet.reports.prediction.text import (
    Answers,
    batch_warnings,
    class_rows,
    summary_rows,
)


def prediction_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return the part of the page on one recording."""
    summary = prediction.summary
    overview = Section(
        prediction.input,
        lead=summary if prediction.applicable else summary[0].upper() + summary[1:],
        refusal=not prediction.applicable,
        text=prediction.basis,
        anchor=prediction.input,
    )
    cautions = Section("", notices=prediction.cautions)
    if prediction.applicable and (len(model.classes) > 2 or prediction.findings is not None):
        cautions.tables = [class_rows(prediction)]
    reading = reading_section(prediction.reading_lines())
    if model.kind == "rr":
        return [overview, cautions, *interval_sections(model, prediction), reading]
    tracing, rest = tracing_sections(model, prediction), explaining_sections(model, prediction)
    return [overview, *tracing, cautions, *rest, reading]


def write_prediction_report(
    path: str | Path,
    model: Model,
    sections: Sequence[Section],
    failures: Sequence[str] = (),
    answers: Answers = (),
) -> None:
    """Write the recordings' sections, under a summary of a batch's `answers`, and the model."""
    opening = []
    if len(answers) > 1:
        opening = [summary_section(summary_rows(answers), batch_warnings(answers))]
    origin = model.provenance[0]
    about = f"{origin['model']}, trained on {origin['dataset']}; folds: {len(model.provenance)}."
    closing = Section("Model", text=[about, origin["credit"]])
    if model.track_record:
        caption = "Reliability on unseen people, by the length of the recording, with 95% intervals"
        closing.figures[caption] = reliability_figure(model.track_record, model.classes[-1])
    write_page(path, "hrvnet prediction", [DISCLAIMER, *failures], [*opening, *sections, closing])
