"""Why a model answered as it did."""

from dataclasses import dataclass

import numpy as np
import torch

from hrvnet.inference.model import Model
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.verdicts import VERDICTS
from hrvnet.networks import CNNRBPNN


@dataclass(frozen=True)
class Likeness:
    """How a window resembles the centres of a CNN-RBPNN.

    Attributes
    ----------
    records, labels : list of str
        The centres, nearest first.
    by_lead : ndarray
        The similarity r, `[centres, leads]`.
    lead : int
        The lead that is most like the nearest centre's.
    own, centre : ndarray
        That lead in the window and in the nearest centre, scaled.
    path : ndarray
        The warping path between their features, `[steps, 2]`, as shares of the window.
    """

    records: list[str]
    labels: list[str]
    by_lead: np.ndarray
    lead: int
    own: np.ndarray
    centre: np.ndarray
    path: np.ndarray


def strongest_class(prediction: Prediction) -> str:
    """Return the recording's class or, of several findings, the most probable."""
    return max(
        prediction.findings or prediction.probabilities, key=prediction.probabilities.__getitem__
    )


def most_telling(prediction: Prediction, count: int = 3) -> list[int]:
    """Return those of the segments used that speak most for the `strongest_class` or number."""
    used = prediction.segments[prediction.segments["left_out"] == ""]
    if prediction.predicted is not None:
        return (used["predicted"] - prediction.predicted).abs().nsmallest(count).index.tolist()
    return used[f"p_{strongest_class(prediction)}"].nlargest(count).index.tolist()


def saliency(model: Model, sample: np.ndarray, label: str) -> np.ndarray | None:
    """Return how strongly the log-odds of a class respond to each element of the network's input.

    It is the absolute gradient, summed over the folds, and None for a model without gradients.
    Where a representation condenses an ECG, as to one beat, it is taken on the window itself.
    """
    batch = model.batch_of(sample[None])
    inputs = leaf = model.transform(batch).requires_grad_()
    if model.kind == "ecg" and inputs.shape != batch.shape:
        with torch.enable_grad():
            inputs = model.transform(leaf := batch.requires_grad_())
    log_odds, total = VERDICTS[model.task.name].log_odds, None
    for network, covariates in zip(model.networks, model.covariates, strict=True):
        # cuDNN has no backward pass for a recurrent layer in eval mode.
        with torch.enable_grad(), torch.backends.cudnn.flags(enabled=False):
            logits = covariates(network, inputs, None)[0]
            if not logits.requires_grad:
                return None
            odds = log_odds(logits, model.classes.index(label))
            gradient = torch.autograd.grad(odds, leaf, retain_graph=True)[0][0].abs().cpu().numpy()
        total = gradient if total is None else total + gradient
    return total


def centre_likeness(model: Model, sample: np.ndarray) -> Likeness | None:
    """Compare a window with the centres of the first fold; None for other networks."""
    network = model.networks[0]
    if not isinstance(network, CNNRBPNN):
        return None
    from tslearn.metrics import dtw_path

    x = model.transform(model.batch_of(sample[None]))
    by_lead = network.lead_similarities(x)[0].cpu().numpy()
    order = np.argsort(-by_lead.mean(1))
    nearest, lead = int(order[0]), int(by_lead[order[0]].argmax())
    features = network.cnn(x)[0, lead], network.centre_features()[nearest, lead]
    band = {"global_constraint": "sakoe_chiba", "sakoe_chiba_radius": network.band}
    path = dtw_path(*(f.cpu().numpy() for f in features), **({} if network.band is None else band))[
        0
    ]
    return Likeness(
        [network.centre_records[k] for k in order],
        [model.classes[int(network.centre_classes[k])] for k in order],
        by_lead[order],
        lead,
        x[0, lead].cpu().numpy(),
        network.centres[nearest, lead].cpu().numpy(),
        (np.array(path) + 0.5) / network.cnn.steps,
    )
