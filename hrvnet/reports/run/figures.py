"""The figures of training runs: how well a model ranks, decides, measures and is calibrated."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hrvnet.evaluation import metrics
from hrvnet.evaluation.classes import ClassScoring
from hrvnet.evaluation.regression import with_digits
from hrvnet.evaluation.scoring import KINDS, scoring_by_metrics, scoring_of
from hrvnet.reports.page import colour, drawing, new_figure

_GUIDE: Any = {"color": "0.6", "lw": 0.6, "ls": ":"}
_UNIT_SQUARE = {"xlim": (-0.03, 1.03), "ylim": (-0.03, 1.03)}


@drawing
def quality_figure(table: pd.DataFrame, task: str | None = None) -> Figure:
    """Draw the panels of the table's task over all folds, in as many rows as its classes need."""
    scoring = scoring_of(table, task)
    curves = class_curves(table, task)
    n_rows = math.ceil(len(curves) / (scoring.classes_a_panel or math.inf)) or 1
    figure, grid = new_figure(10.4, 3.5 * n_rows, n_rows, len(scoring.panels), squeeze=False)
    for row, own in zip(grid, np.array_split(np.arange(len(curves)), n_rows), strict=True):
        for axes, name in zip(row, scoring.panels, strict=True):
            PANELS[name](axes, table, [curves[k] for k in own])
    return figure


@drawing
def size_curve(runs: pd.DataFrame) -> Figure:
    """Draw each `model`'s headline against `size`: the mean as a line, and each run as a dot."""
    scoring = scoring_by_metrics(runs.columns)
    figure, axes = new_figure(6.4, 3.6)
    for k, (model, own) in enumerate(runs.groupby("model")):
        values = own[scoring.headline] * (100 if scoring.unit else 1)
        means = values.groupby(own["size"]).mean()
        axes.semilogx(means.index, means, color=colour(k), label=model)
        axes.plot(own["size"], values, "o", ms=4, alpha=0.6, mew=0, color=colour(k))
    sizes = sorted(set(runs["size"]))
    axes.set_xticks(sizes, [f"{size:.0f}" for size in sizes])
    axes.minorticks_off()
    axes.set(
        xlabel="training records of each class",
        ylabel=f"{scoring.title}, {scoring.unit}".strip(", "),
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return figure


@drawing
def length_curve(lengths: Sequence[dict[str, float]]) -> Figure:
    """Draw the accuracy of `metrics.by_length` against the length of recording."""
    figure, axes = new_figure(6.4, 3.2)
    table = pd.DataFrame(lengths).sort_values("minutes")
    for k, (key, name) in enumerate(
        [("learned", "learned decision"), ("mean", "mean probability")]
    ):
        axes.semilogx(table["minutes"], 100 * table[key], ".-", color=colour(k), label=name)
    limits = axes.get_xlim()
    axes.set_xticks([5, 15, 60, 180, 480, 1440], ["5 min", "15 min", "1 h", "3 h", "8 h", "24 h"])
    axes.minorticks_off()
    axes.set(xlim=limits, xlabel="length of recording", ylabel="accuracy, %")
    axes.legend(loc="lower right")
    return figure


@drawing
def subject_strip(subjects: pd.DataFrame) -> Figure:
    """Draw one dot for each subject: its probability of the positive class, or of its own."""
    classes = metrics.table_classes(subjects)
    figure, axes = new_figure(10.4, 1 + 0.55 * len(classes))
    rng = np.random.default_rng(0)
    for k, name in enumerate(classes):
        rows = subjects[subjects["label"] == name]
        x = rows[f"p_{classes[1] if len(classes) == 2 else name}"].to_numpy()
        y, right = k + rng.uniform(-0.3, 0.3, len(rows)), (rows["predicted"] == name).to_numpy()
        axes.plot(x[right], y[right], "o", ms=4, alpha=0.7, mew=0, color=colour(k))
        axes.plot(x[~right], y[~right], "x", ms=5, color=colour(k))
    axes.axvline(0.5, color="0.6", lw=0.6, ls=":")
    axes.set_yticks(range(len(classes)), classes)
    shown = classes[1] if len(classes) == 2 else "the true class"
    axes.set(xlim=(-0.02, 1.02), xlabel=f"probability of {shown}", ylabel="true class")
    return figure


@drawing
def learning_curves(folds: Sequence[dict[str, Any]]) -> Figure:
    """Draw each fold's losses and validation headline by epoch, where it has them."""
    logged = {key for fold in folds for epoch in fold["history"] for key in epoch}
    validated = ["validation_loss", *(f"validation_{scoring.headline}" for scoring in KINDS)]
    keys = ["train_loss", *(key for key in validated if key in logged)]
    figure, _ = new_figure(3.5 * len(keys), 2.8, 1, len(keys))
    for axes, key in zip(figure.axes, keys, strict=True):
        for k, fold in enumerate(folds):
            points = [(epoch["epoch"], epoch[key]) for epoch in fold["history"] if key in epoch]
            axes.plot(
                *np.reshape(points, (-1, 2)).T, ".-", color=colour(k), label=f"fold {fold['fold']}"
            )
        axes.set(
            title=key.replace("_", " ").replace("auroc", "AUROC").replace("mae", "MAE"),
            xlabel="epoch",
        )
        axes.locator_params("x", integer=True, min_n_ticks=1)
    figure.axes[0].legend(fontsize=7, ncols=2)
    return figure


class Curve(NamedTuple):
    """One class, on the samples whose truth is known."""

    name: str
    colour: str
    truth: np.ndarray
    probability: np.ndarray
    called: np.ndarray


def class_curves(table: pd.DataFrame, task: str | None = None) -> list[Curve]:
    """Return the reported classes that have both positives and negatives."""
    scoring, classes = scoring_of(table, task), metrics.table_classes(table)
    if not isinstance(scoring, ClassScoring):
        return []
    own = scoring.outcomes(table)
    drawn = scoring.reported(len(classes)) & own.positive.any(0) & own.negative.any(0)
    # Where classes are spread over rows, the colours that are easiest to tell apart come again.
    shades = np.cumsum(drawn) - 1 if scoring.classes_a_panel else np.arange(len(classes))
    shades %= scoring.classes_a_panel or len(classes)
    known = own.positive | own.negative
    return [
        Curve(
            classes[k],
            colour(shades[k]),
            *(values[known[:, k], k] for values in (own.positive, own.probability, own.called)),
        )
        for k in np.flatnonzero(drawn)
    ]


def _roc(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    from sklearn.metrics import roc_curve

    lines = []
    for _, shade, truth, probability, called in curves:
        lines += axes.plot(*roc_curve(truth, probability)[:2], color=shade)
        axes.plot(called[~truth].mean(), called[truth].mean(), "o", ms=4, color=shade)
    lines += axes.plot([0, 1], [0, 1], **_GUIDE)
    axes.set(title="ROC (dot: the decisions)", xlabel="1 - specificity", ylabel="sensitivity")
    axes.legend(lines, [*(curve.name for curve in curves), "chance"], loc="lower right")


def _precision_recall(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    from sklearn.metrics import precision_recall_curve

    for _, shade, truth, probability, called in curves:
        precision, recall, _ = precision_recall_curve(truth, probability)
        axes.step(recall, precision, where="post", color=shade, lw=1)
        if called.any():
            axes.plot(called[truth].mean(), truth[called].mean(), "o", ms=4, color=shade)
    axes.set(title="Precision and recall", xlabel="sensitivity", ylabel="precision", **_UNIT_SQUARE)


def _confusion(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    classes, counts = metrics.table_classes(table), metrics.confusion_matrix(table)
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.2f}\n{counts[row, column]:,}" if len(classes) < 6 else f"{share:.2f}"
        shade = "white" if share > 0.55 else "black"
        axes.text(column, row, text, ha="center", va="center", color=shade, fontsize=8)
    axes.set_xticks(range(len(classes)), classes, rotation=45 * (len(classes) > 4))
    axes.set_yticks(range(len(classes)), classes)
    axes.set(title="Confusion (rows sum to 1)", xlabel="predicted", ylabel="true")


def _calibration(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    classes = metrics.table_classes(table)
    if len(classes) == 2:
        stated, came_true = table[f"p_{classes[1]}"], table["label"] == classes[1]
    else:
        stated = table[metrics.probability_columns(classes)].max(axis=1)
        came_true = table["label"] == table["predicted"]
    _observed(axes, stated.to_numpy(), came_true.to_numpy(), 10, colour(0))
    _label_calibration(axes, classes[1] if len(classes) == 2 else "the predicted class")


def _reliability(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    for curve in curves:  # Few bins, as most findings are rare.
        _observed(axes, curve.probability, curve.truth, 5, curve.colour)
    _label_calibration(axes, "the class")


def _observed(axes: Any, stated: np.ndarray, true: np.ndarray, n_bins: int, shade: str) -> None:
    table = pd.DataFrame({"stated": stated, "true": true})
    bins = table.groupby((stated * n_bins).clip(max=n_bins - 1) // 1)
    means, sizes = bins.mean(), 8 + 200 * bins.size() / len(table)
    axes.plot(means["stated"], means["true"], color=shade, lw=1)
    axes.scatter(means["stated"], means["true"], sizes, color=shade, alpha=0.7, linewidths=0)


def _label_calibration(axes: Any, shown: str) -> None:
    axes.plot([0, 1], [0, 1], **_GUIDE)
    axes.set(
        title="Calibration (size: samples)",
        xlabel=f"probability of {shown}",
        ylabel="observed share",
    )


def _dots(axes: Any, x: pd.Series, y: pd.Series) -> None:
    alpha = float(np.clip(12 / np.sqrt(len(x)), 0.1, 0.8))
    axes.plot(x, y, "o", ms=3.5, alpha=alpha, mew=0, color=colour(0))


def _scatter(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    _dots(axes, table["target"], table["predicted"])
    ends = np.quantile(table[["target", "predicted"]], [0, 1])
    axes.plot(ends, ends, **_GUIDE | {"color": "0.3", "lw": 0.9})
    axes.set(title="Answers against the truth", xlabel="true", ylabel="predicted")


def _bland_altman(axes: Any, table: pd.DataFrame, curves: Sequence[Curve]) -> None:
    error = table["predicted"] - table["target"]
    _dots(axes, table["target"] + error / 2, error)
    reach = 1.96 * error.std()
    for sign in (-1, 0, 1) if reach > 0 else ():
        level = error.mean() + sign * reach
        axes.axhline(level, color=colour(1), lw=0.9, ls="--" if sign else "-")
        place = axes.get_yaxis_transform()
        axes.text(1.01, level, with_digits(level, reach), transform=place, va="center", fontsize=8)
    axes.set(
        title="Bland-Altman: the bias ± 1.96 deviations",
        xlabel="mean of predicted and true",
        ylabel="predicted less true",
    )


PANELS: dict[str, Callable[[Any, pd.DataFrame, Sequence[Curve]], None]] = {
    "roc": _roc,
    "precision_recall": _precision_recall,
    "confusion": _confusion,
    "calibration": _calibration,
    "reliability": _reliability,
    "scatter": _scatter,
    "bland_altman": _bland_altman,
}
