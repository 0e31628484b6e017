"""The figures of training runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hrvnet.evaluation import metrics
from hrvnet.evaluation.pages import colour, drawing, new_figure


@drawing
def quality(table: pd.DataFrame) -> Figure:
    """Draw the ROC curves, the confusion matrix and the calibration, over all folds."""
    figure, (roc, confusion, calibration) = new_figure(10.4, 3.5, 1, 3)
    _roc(roc, table)
    _confusion(confusion, table)
    _calibration(calibration, table)
    return figure


@drawing
def size_curve(runs: pd.DataFrame) -> Figure:
    """Draw each `model`'s `accuracy` against `size`: the mean as a line, and each run as a dot."""
    figure, axes = new_figure(6.4, 3.6)
    for k, (model, own) in enumerate(runs.groupby("model")):
        means = 100 * own.groupby("size")["accuracy"].mean()
        axes.semilogx(means.index, means, color=colour(k), label=model)
        axes.plot(own["size"], 100 * own["accuracy"], "o", ms=4, alpha=0.6, mew=0, color=colour(k))
    sizes = sorted(set(runs["size"]))
    axes.set_xticks(sizes, [f"{size:.0f}" for size in sizes])
    axes.minorticks_off()
    axes.set(xlabel="training records of each class", ylabel="accuracy, %")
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
    """Draw each fold's losses and validation accuracy by epoch, where it has them."""
    logged = {key for fold in folds for epoch in fold["history"] for key in epoch}
    keys = ["train_loss", *(k for k in ("validation_loss", "validation_accuracy") if k in logged)]
    figure, _ = new_figure(3.5 * len(keys), 2.8, 1, len(keys))
    for axes, key in zip(figure.axes, keys, strict=True):
        for k, fold in enumerate(folds):
            points = [(epoch["epoch"], epoch[key]) for epoch in fold["history"] if key in epoch]
            axes.plot(
                *np.reshape(points, (-1, 2)).T, ".-", color=colour(k), label=f"fold {fold['fold']}"
            )
        axes.set(title=key.replace("_", " "), xlabel="epoch")
        axes.locator_params("x", integer=True, min_n_ticks=1)
    figure.axes[0].legend(fontsize=7, ncols=2)
    return figure


def _roc(axes: Any, table: pd.DataFrame) -> None:
    from sklearn.metrics import roc_curve

    classes = metrics.table_classes(table)
    for k, name in list(enumerate(classes))[len(classes) == 2 :]:
        if (truth := table["label"] == name).nunique() == 2:
            axes.plot(*roc_curve(truth, table[f"p_{name}"])[:2], color=colour(k), label=name)
    axes.plot([0, 1], [0, 1], color="0.6", lw=0.6, ls=":", label="chance")
    axes.set(title="ROC", xlabel="1 - specificity", ylabel="recall")
    axes.legend(loc="lower right")


def _confusion(axes: Any, table: pd.DataFrame) -> None:
    classes, counts = metrics.table_classes(table), metrics.confusion_matrix(table)
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.2f}" + f"\n{counts[row, column]:,}" * (len(classes) < 6)
        shade = "white" if share > 0.55 else "black"
        axes.text(column, row, text, ha="center", va="center", color=shade, fontsize=8)
    axes.set_xticks(range(len(classes)), classes, rotation=45 * (len(classes) > 4))
    axes.set_yticks(range(len(classes)), classes)
    axes.set(title="Confusion (rows sum to 1)", xlabel="predicted", ylabel="true")


def _calibration(axes: Any, table: pd.DataFrame) -> None:
    classes = metrics.table_classes(table)
    if len(classes) == 2:
        stated, came_true = table[f"p_{classes[1]}"], table["label"] == classes[1]
    else:
        stated = table[metrics.probability_columns(classes)].max(axis=1)
        came_true = table["label"] == table["predicted"]
    bins = pd.DataFrame({"stated": stated, "true": came_true}).groupby(
        (stated * 10).clip(upper=9) // 1
    )
    means = bins.mean()
    axes.plot([0, 1], [0, 1], color="0.6", lw=0.6, ls=":")
    axes.plot(means["stated"], means["true"], color=colour(0), lw=1)
    axes.scatter(
        means["stated"], means["true"], 8 + 200 * bins.size() / len(table), color=colour(0)
    )
    shown = classes[1] if len(classes) == 2 else "the predicted class"
    axes.set(
        title="Calibration (size: samples)",
        xlabel=f"probability of {shown}",
        ylabel="observed share",
    )
