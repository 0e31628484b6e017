"""The page that `predict --report` writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from hrvnet.datasets.segments import Segments
from hrvnet.evaluation.pages import Section, colour, drawing, new_figure, write_page
from hrvnet.evaluation.tables import percent
from hrvnet.inference.explanation import Likeness, likeness, most_telling, saliency
from hrvnet.inference.model import Model
from hrvnet.inference.prediction import DISCLAIMER, Prediction
from hrvnet.transforms import DDMImages

_SALIENCY = (
    "Saliency is the size of the gradient of the log-odds: where a change would matter to the "
    "neural network. It leaves out any parts of the model that work on features, such as trees, "
    "a discriminant or a layer on beats, although they may carry most of the answer."
)


def prediction_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return the part of the page on one recording."""
    rows = [[name, percent(value)] for name, value in prediction.probabilities.items()]
    overview = Section(
        f"{prediction.input}: {prediction.label}",
        notices=prediction.warnings,
        tables=[[["class", "probability, %"], *rows]],
        figures={"The recording and each segment's probability": _timeline(model, prediction)},
        text=prediction.reading_lines(),
    )
    telling = Section(
        f"The segments that speak most for {prediction.label}", text=[_SALIENCY], minor=True
    )
    for k in most_telling(prediction):
        row, sample = prediction.segments.iloc[k], prediction.pieces.samples[k]
        title = (
            f"Segment {k}, from {row['start_s']:,.0f} s: {percent(row[f'p_{prediction.label}'])}%"
        )
        weight = saliency(model, sample, prediction.label)
        draw = _segment if model.kind == "rr" else _window
        telling.figures[title] = draw(model, sample, weight)
    if weight is None:
        telling.text = ["This model has no gradients, and so no saliency map."]
    sections = [overview, telling]
    if near := likeness(model, prediction.pieces.samples[most_telling(prediction)[0]]):
        rows = [
            [record, label, f"{values.mean():.3f}"]
            for record, label, values in zip(near.records, near.labels, near.by_lead, strict=True)
        ]
        sections.append(
            Section(
                "The nearest centres",
                text=["Centres are training records, here those of the model's first fold."],
                tables=[[["centre", "class", "similarity"], *rows[:6]]],
                figures={
                    "Similarity by lead, and the warping to the nearest": _centres(model, near)
                },
                minor=True,
            )
        )
    return sections


def write_prediction_report(
    path: str | Path, model: Model, sections: Sequence[Section], failures: Sequence[str] = ()
) -> None:
    """Write the recordings' sections, with the disclaimer and the model's origin."""
    origin = model.provenance[0]
    about = f"{origin['model']}, trained on {origin['dataset']}; folds: {len(model.provenance)}."
    closing = Section("Model", text=[about, origin["credit"]])
    write_page(path, "hrvnet prediction", [DISCLAIMER, *failures], [*sections, closing])


@drawing
def _timeline(model: Model, prediction: Prediction) -> Figure:
    pieces = prediction.pieces
    figure, (top, bottom) = new_figure(10, 4.4, 2, 1, sharex=True)
    unit, size = ("h", 3600) if pieces.span_s[-1, 1] > 7200 else ("s", 1)
    if isinstance(pieces, Segments):
        time, rr_ms = np.cumsum(pieces.rr_s) / size, 1000 * pieces.rr_s
        for rows, name, shade in (
            (pieces.kept, "kept", "0.25"),
            (~pieces.kept, "dropped", colour(3)),
        ):
            shown = np.flatnonzero(rows)[:: 1 + len(time) // 200_000]
            dot = 0.8 if len(shown) > 20_000 else 2.5
            top.plot(time[shown], rr_ms[shown], ".", ms=dot, mew=0, color=shade, label=name)
        top.set(ylabel="RR, ms", ylim=(0, min(2200, 1.05 * rr_ms.max())))
        top.legend(loc="lower left", ncols=2, markerscale=3)
    else:
        lead = min(1, pieces.samples.shape[1] - 1)
        for k in range(0, len(pieces.samples), 1 + len(pieces.samples) // 400):
            time = (
                pieces.span_s[k, 0] + np.arange(pieces.samples.shape[2]) / model.preprocessing.fs_hz
            )
            top.plot(time / size, pieces.samples[k, lead], color="0.25", lw=0.6)
        top.set(ylabel=f"{model.preprocessing.leads[lead]}, mV")
    for k, name in list(enumerate(model.classes))[len(model.classes) == 2 :]:
        values = prediction.segments[f"p_{name}"].to_numpy().repeat(2)
        bottom.plot(pieces.span_s.ravel() / size, values, color=colour(k), lw=1.2, label=name)
    bottom.axhline(0.5, color="0.6", lw=0.6, ls=":")
    bottom.set(xlabel=f"time, {unit}", ylabel="probability", ylim=(-0.03, 1.03))
    bottom.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=7)
    return figure


@drawing
def _segment(model: Model, sample: np.ndarray, weight: np.ndarray | None) -> Figure:
    figure, (series, image, heat) = new_figure(10, 2.6, 1, 3, width_ratios=[1.7, 1, 1])
    series.plot(1000 * sample[0], color="0.25", lw=0.8)
    series.set(xlabel="interval", ylabel="RR, ms")
    sees_images = model.transform.gives == "image"
    transform: Any = model.transform if sees_images else DDMImages()
    pixels = transform(torch.from_numpy(sample[:1]))[0, 0].numpy()
    image.imshow(pixels, cmap="gray_r")
    image.set(title=f"DDM, {transform.kinds[0]}" + ("" if sees_images else " (not the input)"))
    if weight is None:
        heat.set_axis_off()
    elif sees_images:
        heat.imshow(gaussian_filter(weight.sum(0), 3), cmap="magma")
        heat.set(title="saliency")
    else:
        heat.plot(weight[0], color=colour(1), lw=0.8)
        heat.set(title="saliency", xlabel="interval" if weight.ndim > 1 else "", yticks=[])
    return figure


@drawing
def _window(model: Model, sample: np.ndarray, weight: np.ndarray | None) -> Figure:
    figure, axes = new_figure(10, 1 + 0.33 * len(sample))
    seconds = sample.shape[1] / model.preprocessing.fs_hz
    centred = sample - np.median(sample, 1, keepdims=True)
    scaled = centred / (1.8 * np.abs(centred).max(1, keepdims=True) + 1e-6)
    if weight is not None:
        extent = (0, seconds, len(sample) - 0.5, -0.5)
        smooth = gaussian_filter(weight, (0, 6))
        axes.imshow(
            smooth, cmap="Oranges", aspect="auto", extent=extent, interpolation="nearest", alpha=0.8
        )
    for k, lead in enumerate(scaled):
        axes.plot(np.linspace(0, seconds, len(lead)), k - lead, color="0.15", lw=0.6)
    axes.set_yticks(range(len(sample)), model.preprocessing.leads)
    axes.set(xlabel="time, s", xlim=(0, seconds), ylim=(len(sample) - 0.5, -0.5))
    return figure


@drawing
def _centres(model: Model, near: Likeness) -> Figure:
    figure, (heat, pair, path) = new_figure(11, 3.2, 1, 3, width_ratios=[1.2, 2, 1])
    leads, seconds = model.preprocessing.leads, len(near.own) / model.preprocessing.fs_hz
    figure.colorbar(heat.imshow(near.by_lead[:6], aspect="auto"), ax=heat)
    heat.set_xticks(range(len(leads)), leads, rotation=90)
    heat.set_yticks(range(len(near.records[:6])), near.records[:6])
    time = np.linspace(0, seconds, len(near.own))
    own, centre = ((x - x.min()) / (np.ptp(x) + 1e-6) for x in (near.own, near.centre))
    pair.plot(time, own + 1.5, color=colour(0), lw=0.7)
    pair.plot(time, centre, color=colour(1), lw=0.7)
    pair.plot(near.path[::3].T * seconds, [1.45, 1.05], color="0.6", lw=0.5)
    pair.set_yticks([0.5, 2], ["centre", "input"])
    pair.set(xlabel="time, s", title=f"lead {leads[near.lead]} and that of {near.records[0]}")
    path.plot(*(near.path.T * seconds), color=colour(0))
    path.axline((0, 0), slope=1, color="0.6", lw=0.6, ls=":")
    path.set(xlabel="input, s", ylabel="centre, s", title="warping path")
    return figure
