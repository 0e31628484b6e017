"""Where a `BeatNet` finds a class: in which waves of which leads, or in which beats."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hrvnet.inference.model import Model
from hrvnet.networks import BeatNet
from hrvnet.transforms.typical import BEFORE_S, QRS_S, cut_beats

# Where each part of a beat ends, in seconds from the middle of the QRS complex.
_PARTS_S = {"P wave and PR segment": -0.06, "QRS complex": 0.07, "ST segment and T wave": np.inf}
_PATH_POINTS = 32


@dataclass(frozen=True)
class Evidence:
    """What speaks for one class in one window, as the mean over all networks.

    Attributes
    ----------
    wave_share : float
        The wave branch's share of what lifts the logit above its mean in training. The rest is
        the rhythm branch's.
    typical, time_s : ndarray
        The typical beat in mV, `[leads, steps]`, and the time of each step from its QRS complex.
    by_step : ndarray
        The integrated gradients (Sundararajan et al., 2017) of the wave branch, `[leads, steps]`.
        They sum to the change of its logit from the mean training beat to `typical`.
    beats_s, by_beat : ndarray
        The time of each beat in the window, and its share of the rhythm branch's odds.
    """

    wave_share: float
    typical: np.ndarray
    time_s: np.ndarray
    by_step: np.ndarray
    beats_s: np.ndarray
    by_beat: np.ndarray

    def leading_part(self) -> tuple[str, list[int]]:
        """Return the part of the beat that speaks most for the class, and its up to 3 top leads."""
        place = np.searchsorted(list(_PARTS_S.values()), self.time_s)
        # In a fast rhythm the stretch reaches into the next beat, which is left out.
        rr_s = np.median(np.diff(self.beats_s)) if len(self.beats_s) > 1 else np.inf
        own = np.abs(self.time_s) < rr_s - QRS_S
        sums = (self.by_step * own) @ (place[:, None] == np.arange(len(_PARTS_S)))
        part = int(sums.clip(0).sum(0).argmax())
        leads = np.argsort(-sums[:, part])[:3]
        top = sums[leads[0], part]
        return list(_PARTS_S)[part], sorted(k for k in leads if sums[k, part] >= min(top, top / 3))

    def leading_beats(self) -> np.ndarray:
        """Return the times of the beats that stand out, with twice an even share or more."""
        return self.beats_s[self.by_beat >= 2 / len(self.by_beat)]


def find_evidence(model: Model, sample: np.ndarray, label: str) -> Evidence | None:
    """Explain a class in a window, `[leads, samples]`; None for any other kind of network."""
    networks = [network for network in model.networks if isinstance(network, BeatNet)]
    if not networks:
        return None
    fs_hz, k = networks[0].fs_hz, model.classes.index(label)
    # Under a softmax, a logit means something only against those of the other classes.
    contrast = torch.eye(len(model.classes), device=model.device)[k]
    if model.task.exclusive:
        contrast = contrast - 1 / len(contrast)
    beats = cut_beats(model.transform(model.batch_of(sample[None])), fs_hz)
    typical, present = beats.typical()[0], beats.present[0]
    lifts = [contrast @ (net.branches(beats).mean((0, 1)) - net.usual_logits) for net in networks]
    lift = torch.stack(lifts).mean(0).clamp(min=1e-6)
    by_step = torch.stack([_integrated(net, typical, contrast) for net in networks]).mean(0)
    by_beat = torch.cat([net.beat_logits(beats)[:, 0, present, k] for net in networks])
    return Evidence(
        float(lift[0] / lift.sum()),
        typical.cpu().numpy(),
        np.arange(typical.shape[1]) / fs_hz - BEFORE_S,
        by_step.cpu().numpy(),
        beats.positions[0, present].cpu().numpy() / fs_hz,
        by_beat.softmax(1).mean(0).cpu().numpy(),
    )


def _integrated(network: BeatNet, typical: Tensor, contrast: Tensor) -> Tensor:
    change = typical - network.usual_beat
    along = (torch.arange(_PATH_POINTS, device=typical.device) + 0.5) / _PATH_POINTS
    path = (network.usual_beat + along[:, None, None] * change).requires_grad_()
    with torch.enable_grad():
        logits = torch.stack([branch(path) for branch in network.waves]).mean(0)
        gradients = torch.autograd.grad((logits @ contrast).sum(), path)[0]
    return gradients.mean(0) * change
