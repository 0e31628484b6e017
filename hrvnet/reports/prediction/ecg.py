"""An ECG on the page as clinicians know it, and where each finding comes from."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from hrvnet.inference.explain.evidence import Evidence, find_evidence
from hrvnet.inference.explain.saliency import Likeness, centre_likeness, most_telling
from hrvnet.inference.model import Model
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.screen.ranges import without_padding
from hrvnet.inference.wording import chance, class_words
from hrvnet.reports.ecg_paper import SHEET_S, marked_beats, marked_strip, standard_sheet
from hrvnet.reports.measurement.figures import time_unit
from hrvnet.reports.measurement.page import ecg_sections
from hrvnet.reports.page import Section, colour, drawing, new_figure
from hrvnet.reports.prediction.figures import draw_probabilities, telling_section
from hrvnet.tasks.ecg_rules import BY_RATE

# A branch of the network is shown if it has at least this share of the evidence.
_LEAST_SHARE = 0.25
_MOST_FINDINGS = 8
_INTERVALS = (
    "The time from each beat to the next. It drifts in sinus rhythm, scatters without a pattern in "
    "fibrillation, and dips and then rises at a premature beat."
)
_NOTE = (
    "Blue shows what raised the model's score above that of an average training record. It tells "
    "what the model used, which need not be what a cardiologist would. Each lead's shading is by "
    "integrated gradients; a beat's is its share of the odds that the rhythm gives."
)


def lead_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return the recording and, for an answer, its explanations."""
    return [*tracing_sections(model, prediction), *explaining_sections(model, prediction)]


def tracing_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return the measurements over the window that speaks most for the answer."""
    shown = most_telling(prediction)[0] if prediction.applicable else 0
    start_s = prediction.pieces.span_s[shown, 0]
    # A strip is read whole, so the page shows all of its window.
    strip = model.preprocessing.is_strip
    sheets = math.ceil(np.ptp(prediction.pieces.span_s[shown]) / SHEET_S) if strip else 1
    return ecg_sections(prediction, start_s, sheets) or [sheet_section(model, prediction)]


def explaining_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return the course of a long recording, and the evidence for the classes of the answer."""
    sections = []
    if len(prediction.pieces.samples) > 1:
        sections.append(Section("", figures={"The recording": _timeline(model, prediction)}))
    if not prediction.applicable or not _explained(model, prediction):
        return sections
    if model.preprocessing.is_strip and prediction.ecg and prediction.signals:
        beats_s = prediction.signals.start_s + prediction.ecg.beats / prediction.signals.fs_hz
        figure = _intervals(beats_s, *prediction.pieces.span_s[most_telling(prediction)[0]])
        return [*sections, Section("", figures={_INTERVALS: figure})]
    sections += evidence_sections(model, prediction) or [
        telling_section(model, prediction, _window)
    ]
    if near := centre_likeness(model, prediction.pieces.samples[most_telling(prediction)[0]]):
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


@drawing
def _timeline(model: Model, prediction: Prediction) -> Figure:
    pieces, panels = prediction.pieces, 1 + prediction.applicable
    figure, axes = new_figure(10, 2.2 * panels, panels, 1, sharex=True, squeeze=False)
    (unit, size), lead = time_unit(pieces.span_s[-1, 1]), min(1, pieces.samples.shape[1] - 1)
    steps_s = np.arange(pieces.samples.shape[2]) / model.preprocessing.fs_hz
    for k in range(0, len(pieces.samples), 1 + len(pieces.samples) // 400):
        shade = "#c1272d" if prediction.segments["left_out"][k] else "0.25"
        time = (pieces.span_s[k, 0] + steps_s) / size
        axes[0, 0].plot(time, pieces.samples[k, lead], color=shade, lw=0.6)
    name = "ECG" if model.preprocessing.is_strip else model.preprocessing.leads[lead]
    axes[0, 0].set(ylabel=f"{name}, mV")
    if prediction.segments["left_out"].any():
        axes[0, 0].set(title="Windows in red were left out.")
    if prediction.applicable:
        draw_probabilities(axes[1, 0], prediction, size)
    axes[-1, 0].set(xlabel=f"time, {unit}")
    return figure


@drawing
def _intervals(beats_s: np.ndarray, start_s: float, end_s: float) -> Figure:
    figure, axes = new_figure(10, 2.4)
    beats_s = beats_s[(start_s <= beats_s) & (beats_s <= end_s)]
    rr_ms = 1000 * np.diff(beats_s)
    axes.plot(beats_s[1:], rr_ms, "o-", color=colour(0), ms=4, lw=0.8)
    axes.set(xlabel="time, s", ylabel="interval, ms", xlim=(start_s, end_s))
    axes.set(ylim=(0, max(1500, 1.1 * rr_ms.max(initial=0))))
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


def sheet_section(model: Model, prediction: Prediction) -> Section:
    """Return the window that speaks most for the answer, or else the first, on ECG paper."""
    k, settings = most_telling(prediction)[0] if prediction.applicable else 0, model.preprocessing
    start_s = prediction.pieces.span_s[k, 0]
    caption = f"The ECG from {start_s:,.0f} s, as the model saw it at {settings.fs_hz:g} Hz"
    sheet = standard_sheet(
        without_padding(prediction.pieces.samples[k]), settings.leads, settings.fs_hz
    )
    return Section("", figures={caption: sheet})


def evidence_sections(model: Model, prediction: Prediction) -> list[Section]:
    """Return a section on each finding, the most probable first; none unless it is a `BeatNet`."""
    chances, settings = prediction.probabilities, model.preprocessing
    used, sections = prediction.segments[prediction.segments["left_out"] == ""], []
    for name in _explained(model, prediction)[:_MOST_FINDINGS]:
        k = used[f"p_{name}"].idxmax()
        window, start_s = prediction.pieces.samples[k], prediction.pieces.span_s[k, 0]
        if (found := find_evidence(model, window, name)) is None:
            return []
        title = f"{class_words(name)}: {chance(chances[name])}"
        section = Section(f"Evidence for {title}", minor=True)
        if found.wave_share >= _LEAST_SHARE:
            part, leads = found.leading_part()
            caption = (
                f"{found.wave_share:.0%} comes from the typical beat, most of all from its {part} "
                f"in {', '.join(str(settings.leads[lead]) for lead in leads)}."
            )
            section.figures[caption] = marked_beats(settings.leads, settings.fs_hz, found)
        if found.wave_share <= 1 - _LEAST_SHARE:
            strip = marked_strip(without_padding(window), settings.leads, settings.fs_hz, found)
            section.figures[_rhythm_caption(found, start_s)] = strip
        sections.append(section)
    for last in sections[-1:]:
        last.notes = [_NOTE]
    return sections


def _explained(model: Model, prediction: Prediction) -> list[str]:
    """Return the classes of the answer that the network decides, the most probable first."""
    names = [str(prediction.label)] if prediction.findings is None else prediction.findings
    ruled = ("other_rhythm", *BY_RATE) if getattr(model.task, "rules", None) else ()
    own = [name for name in names if name in prediction.probabilities and name not in ruled]
    return sorted(own, key=prediction.probabilities.__getitem__, reverse=True)


def _rhythm_caption(found: Evidence, start_s: float) -> str:
    times = [f"{start_s + time_s:,.1f}" for time_s in found.leading_beats()]
    place = f"most of all from the {'beats' if len(times) > 1 else 'beat'} at {', '.join(times)} s"
    return (
        f"{1 - found.wave_share:.0%} comes from the rhythm, "
        f"{place if times else 'and from no beat in particular'}."
    )
