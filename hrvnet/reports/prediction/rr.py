"""The part of the page on a recording of RR intervals."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from hrvnet.inference.explain.drivers import Drivers, find_drivers
from hrvnet.inference.explain.percentiles import PLACING, comparable_hrv, hrv_rows, reference_groups
from hrvnet.inference.measuring.settings import HrvSettings
from hrvnet.inference.model import Model
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.screen import STATES
from hrvnet.inference.training_data import LEVELS
from hrvnet.inference.wording import chance, class_words
from hrvnet.reports.measurement.figures import draw_intervals, time_unit
from hrvnet.reports.measurement.page import ecg_sections
from hrvnet.reports.page import Section, colour, drawing, new_figure
from hrvnet.reports.prediction.figures import draw_probabilities, telling_section
from hrvnet.signals.rr.hrv import CONVENTIONS, MEASURES
from hrvnet.signals.rr.segments import Segments

_DRAWN = ("mean_hr_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "dfa_alpha1")
_GROUPS = (
    "The groups are the model's training people, in stretches about as long as this recording. "
    "Their timing raises small values of RMSSD, and changes sample entropy."
)


def interval_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return the tachogram, the measures and, for an answer, its explanations."""
    title = "The intervals, with what was left out and why"
    sections = [Section("", figures={title: tachogram(model, prediction)})]
    if rows := hrv_rows(prediction, model.training_data):
        measures = Section("Heart-rate variability", tables=[rows], minor=True)
        measures.notes = [CONVENTIONS, HrvSettings().in_words()]
        if groups := reference_groups(prediction, model.training_data):
            caption = "The person (line) among the groups: their middle 50% and 90%"
            own = comparable_hrv(prediction, model.training_data)
            measures.figures[caption] = _among_groups(own, groups, model)
            measures.notes = [PLACING, _GROUPS, *measures.notes]
        sections.append(measures)
    sections += ecg_sections(prediction)
    if prediction.applicable and prediction.probabilities:
        if found := find_drivers(model, prediction):
            sections.append(_drivers_section(found, prediction))
        count = 3 if model.transform.gives == "image" else 1
        sections.append(telling_section(model, prediction, _segment, count))
    return sections


@drawing
def tachogram(model: Model, prediction: Prediction) -> Figure:
    """Draw every interval on its state's colour and, under an answer, the probabilities."""
    pieces, screening = prediction.pieces, prediction.screening
    assert isinstance(pieces, Segments) and screening
    panels = 1 + prediction.applicable
    figure, axes = new_figure(
        10, 1.6 + 1.5 * panels, panels, 1, sharex=True, squeeze=False, height_ratios=[3, 2][:panels]
    )
    (unit, size), shares, labels = time_unit(pieces.duration_s), prediction.time_shares, {}
    for state, words in STATES.items():
        fate = "left out" if state in model.training_data.screened else "not left out"
        labels[state] = f"{words}: {shares[state]:.1%} of the time, {fate}"
    labels["missing"] = f"missing: {shares['missing']:.1%} of the time"
    series = pieces.rr_s, pieces.time_s, pieces.kept, pieces.gap_s
    draw_intervals(axes[0, 0], *series, screening.states, labels)
    if prediction.applicable:
        draw_probabilities(axes[1, 0], prediction, size)
    axes[-1, 0].set(xlabel=f"time, {unit}")
    return figure


@drawing
def _among_groups(
    own: dict[str, float], groups: dict[str, dict[str, list[float]]], model: Model
) -> Figure:
    figure, axes = new_figure(10, 2.2 + 0.4 * len(groups), 2, 3, sharey=True)
    for panel, key in zip(axes.ravel(), _DRAWN, strict=True):
        for k, (name, group) in enumerate(groups.items()):
            if key in group:
                outer, inner = np.interp([[0.05, 0.95], [0.25, 0.75]], LEVELS, group[key])
                shade = colour(model.classes.index(name) if name in model.classes else k)
                panel.hlines([k, k], *np.transpose([outer, inner]), shade, lw=[2, 10])
        panel.axvline(own[key], color="k", lw=1.5)
        panel.set(title=MEASURES[key].heading, ylim=(len(groups) - 0.4, -0.6))
        if key.endswith("ms2") and own[key] > 0:
            panel.set_xscale("log")
            panel.xaxis.set_major_formatter("{x:g}")
            panel.tick_params(which="minor", labelbottom=False)
    axes[0, 0].set_yticks(range(len(groups)), [model.groups.get(n, class_words(n)) for n in groups])
    return figure


def _drivers_section(found: Drivers, prediction: Prediction) -> Section:
    label = str(prediction.label)
    given = prediction.probabilities[label]
    rows = [["measure", "speaks", "probability if neutral", "value", "neutral"]]
    for key in sorted(found.if_neutral, key=found.if_neutral.__getitem__):
        measure, other = MEASURES[key], found.if_neutral[key]
        odds = given * (1 - other) / max(other * (1 - given), 1e-12)
        side = "for" if odds > 1.15 else "against" if odds < 1 / 1.15 else "neither way"
        values = measure.text(found.own[key]), measure.text(found.neutral[key])
        rows.append([measure.heading, side, chance(other), *values])
    rows.append(["all of these", "", chance(found.all_neutral), "", ""])
    text = (
        f"The probability of {class_words(label)} is {chance(given)}. The intervals were changed "
        "to bring one measure at a time to a neutral value, midway between the groups, and the "
        "whole model was asked again. What remains when all are neutral is due to finer patterns."
    )
    note = "SDANN is the swing of the rate over the recording, as between day and night."
    return Section("What moved the answer", text=[text], tables=[rows], minor=True, notes=[note])


@drawing
def _segment(model: Model, sample: np.ndarray, weight: np.ndarray | None) -> Figure:
    ratios = [1.7, 1, 1] if weight is not None else [2.7, 1]
    figure, (series, image, *heat) = new_figure(10, 2.6, 1, len(ratios), width_ratios=ratios)
    transform: Any = model.transform
    rr_ms, sees_images = 1000 * sample[0], transform.gives == "image"
    series.plot(rr_ms, color="0.25", lw=0.8)
    series.set(xlabel="interval", ylabel="RR, ms")
    if sees_images:
        pixels = transform(model.batch_of(sample[None]))[0].cpu().numpy()
        first, *others = transform.assembled(pixels, len(rr_ms))
        image.imshow(first, cmap="gray_r")
        whose = f"first of {len(others) + 1} channels" if others else "the network's input"
        image.set(title=f"{whose} (DDM)")
    else:
        image.plot(rr_ms[:-1], rr_ms[1:], ".", color="0.25", ms=4, alpha=0.4, mew=0)
        image.set(title="Poincaré plot", xlabel="RR, ms", ylabel="next RR, ms", aspect="equal")
    if weight is not None and sees_images:
        whole = transform.assembled(weight, len(rr_ms)).sum(0)
        heat[0].imshow(gaussian_filter(whole, 3), cmap="magma")
        heat[0].set(title="saliency, all channels" if others else "saliency")
    elif weight is not None:
        heat[0].plot(np.atleast_2d(weight)[0], color=colour(1), lw=0.8)
        heat[0].set(title="saliency", xlabel="interval" if weight.ndim > 1 else "", yticks=[])
    return figure
