"""The choice of a pattern layer's centres among the training records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from hrvnet.console import progress
from hrvnet.errors import require
from hrvnet.networks.base import TrainingSet
from hrvnet.ops import dtw

# Signals are compared at about this many steps, within a band of a tenth of that.
_STEPS = 250
_MOST_SAMPLED = 1024


def by_class(data: TrainingSet, background: bool = False) -> tuple[TrainingSet, np.ndarray]:
    """Return a training set with one class a sample, and its samples' positions in `data`.

    A multi-label sample is listed once for each of its classes. With `background`, it is also
    listed in one more class, which stands for all records. Single-label data stay as they are.
    """
    if data.labels.ndim == 1:
        return data, np.arange(len(data.labels))
    rows, labels = np.c_[data.members, np.full(len(data.labels), background)].nonzero()
    listed = replace(
        data,
        labels=labels,
        records=[data.records[row] for row in rows],
        inputs=lambda part: data.inputs(rows[part]),
        subjects=[data.subjects[row] for row in rows] if data.subjects else (),
    )
    return listed, rows


def sample_centres(data: TrainingSet, per_class: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Return random positions for each class that has any, and the class of each position.

    A multi-label task adds the background of `by_class`. Its classes may be many, so they share
    a fixed number of centres.
    """
    listed, rows = by_class(data, background=True)
    labels = np.unique(listed.labels)
    if listed is not data:
        per_class = min(per_class, max(2, _MOST_SAMPLED // len(labels)))
    groups = [listed.sample(per_class, label) for label in labels]
    return [rows[group] for group in groups], listed.labels[np.concatenate(groups)]


def find_centres(
    data: TrainingSet, clusters: Sequence[int], candidates: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres' positions, by DTW-DCM in each class, and their clusters' spread."""
    from hrvnet.clustering.dcm import dynamic_c_medoids

    chosen, spread = [], []
    for _, rows in _classes(data, candidates):
        distances = _distances(data, rows, rows)
        medoids = dynamic_c_medoids(distances, *clusters)
        chosen.append(rows[medoids])
        spread.append(_spread(distances[:, medoids]))
    return np.concatenate(chosen), np.concatenate(spread)


def named_centres(
    data: TrainingSet, names: Sequence[str], candidates: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and spread of the named records that are on the training side.

    A name on another side of this fold is passed over, since using it would be a leak.
    """
    wanted = data.among_training(names)
    chosen, spread = [], []
    for label, rows in _classes(data, candidates):
        first = {data.records[row]: row for row in np.flatnonzero(data.labels == label)[::-1]}
        own = np.array([first[name] for name in wanted if name in first], int)
        require(
            len(own),
            f"model.centres names no training record of the class of {data.records[rows[0]]} in "
            "this fold. Name more records of that class.",
        )
        chosen.append(own)
        spread.append(_spread(_distances(data, rows, own)))
    return np.concatenate(chosen), np.concatenate(spread)


def _classes(data: TrainingSet, candidates: int) -> Iterator[tuple[int, np.ndarray]]:
    for label in progress(np.unique(data.labels), "Centres"):
        yield label, data.sample(candidates, label)


def _distances(data: TrainingSet, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    def coarse(x: Tensor) -> Tensor:
        return torch.nn.functional.avg_pool1d(x, max(1, x.shape[2] // _STEPS)).transpose(1, 2)

    return dtw(coarse(data.inputs(rows)), coarse(data.inputs(columns)), _STEPS // 10).cpu().numpy()


def _spread(distances: np.ndarray) -> np.ndarray:
    """Return each centre's mean distance to its members; one without any gets the class's mean."""
    nearest, least = distances.argmin(1), distances.min(1)
    others = least > 0
    fallback = distances[distances > 0].mean() if distances.any() else 1.0
    members = [least[others & (nearest == k)] for k in range(distances.shape[1])]
    return np.array([own.mean() if len(own) else fallback for own in members])
