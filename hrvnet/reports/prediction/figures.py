"""What the pages on intervals and on leads have in common."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hrvnet.inference.calibration import TrackRecord, reliability
from hrvnet.inference.explain.saliency import most_telling, saliency, strongest_class
from hrvnet.inference.model import Model
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.wording import chance, class_words, time_span
from hrvnet.networks import RREnsemble
from hrvnet.reports.page import Section, colour, drawing, new_figure

_SALIENCY = (
    "Saliency is the size of the gradient of the log-odds: where a change would matter to the "
    "neural network. It leaves out any parts of the model that work on features, such as trees "
    "or a layer on beats."
)
_MOST_CURVES = 6


def draw_probabilities(axes: Axes, prediction: Prediction, unit_s: int) -> None:
    """Draw the probabilities of the segments used: the second of two, or the highest classes'."""
    if prediction.target:
        _draw_values(axes, prediction, unit_s)
        return
    classes, chances = list(prediction.probabilities), prediction.probabilities
    shown = sorted(classes, key=chances.__getitem__)[-_MOST_CURVES:]
    if len(classes) == 2 and prediction.findings is None:
        shown = classes[1:]
    used, span = prediction.segments["left_out"] == "", prediction.pieces.span_s
    pauses = 2 + 2 * np.flatnonzero(span[1:, 0] - span[:-1, 1] > 0.1 * np.diff(span)[1:, 0])
    time = np.insert(span.ravel() / unit_s, pauses, np.nan)
    for name in sorted(shown, key=classes.index):
        values = prediction.segments[f"p_{name}"].where(used).to_numpy().repeat(2)
        values = np.insert(values, pauses, np.nan)
        shade = colour(classes.index(name))
        axes.plot(time, values, color=shade, lw=1.2, label=class_words(name))
    axes.axhline(0.5, color="0.6", lw=0.6, ls=":")
    axes.set(ylabel="probability", ylim=(-0.03, 1.03))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _draw_values(axes: Axes, prediction: Prediction, unit_s: int) -> None:
    values = prediction.segments["predicted"].where(prediction.segments["left_out"] == "")
    axes.plot(prediction.pieces.span_s.mean(1) / unit_s, values, ".", color=colour(0))
    axes.axhline(prediction.predicted or 0, color=colour(1), lw=1, label="the answer")
    if bounds := prediction.interval:
        axes.axhspan(
            bounds[0], bounds[1], color=colour(1), alpha=0.1, lw=0, label="its 90% interval"
        )
    axes.set(ylabel=prediction.target)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def telling_section(
    model: Model,
    prediction: Prediction,
    draw: Callable[[Model, np.ndarray, np.ndarray | None], Figure],
    count: int = 3,
) -> Section:
    """Return the samples that speak most for the answer, each drawn with any saliency."""
    name = strongest_class(prediction)
    section = Section(f"The segments that speak most for {class_words(name)}", minor=True)
    # The networks are a small part of an ensemble, whose saliency would mislead.
    wanted = not isinstance(model.networks[0], RREnsemble)
    for k in most_telling(prediction, count):
        row, sample = prediction.segments.iloc[k], prediction.pieces.samples[k]
        weight = saliency(model, sample, name) if wanted else None
        title = f"Segment {k}, from {row['start_s']:,.0f} s: {chance(row[f'p_{name}'])}"
        section.figures[title] = draw(model, sample, weight)
        if wanted:
            none = "This model has no gradients, and so no saliency map."
            section.text = [none if weight is None else _SALIENCY]
    return section


@drawing
def reliability_figure(record: TrackRecord, name: str) -> Figure:
    """Draw how often the last class was true against its probability, short, middling and long."""
    lengths = np.unique(record.minutes)
    lengths = np.unique(lengths[[0, len(lengths) // 2, -1]])
    figure, axes = new_figure(3 * len(lengths), 3.2, 1, len(lengths), sharey=True, squeeze=False)
    for panel, minutes in zip(axes[0], lengths, strict=True):
        said, true, people = reliability(*record.at(minutes))
        low, high = _wilson(true, people)
        panel.axline((0, 0), slope=1, color="0.6", lw=0.6, ls=":")
        bars = np.clip([true - low, high - true], 0, None)
        panel.errorbar(said, true, bars, fmt="o-", color=colour(1), ecolor="0.7", ms=4, lw=1)
        panel.set(title=time_span(60 * minutes), xlabel="probability given")
        panel.set(xlim=(0, 1), ylim=(-0.03, 1.03))
    axes[0, 0].set(ylabel=f"share with {class_words(name)}")
    return figure


def _wilson(share: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, spread = (
        share + 1.92 / count,
        1.96 * np.sqrt(share * (1 - share) / count + 0.96 / count**2),
    )
    return (centre - spread) / (1 + 3.84 / count), (centre + spread) / (1 + 3.84 / count)
