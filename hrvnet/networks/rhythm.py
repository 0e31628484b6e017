"""The rate and the regularity of the beats in an ECG window, and a pattern layer on them."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool1d, pad

from hrvnet.errors import require_positive
from hrvnet.networks.base import TrainingSet, take_stored_shapes
from hrvnet.networks.layers import log_class_means

# The first widths of the kernel, for the log interval and for each measure of irregularity.
_WIDTHS = (0.15, 1.5, 1.5, 1.5)
_CENTRES_PER_CLASS = 128
_TAIL = 3.0


class RhythmPatterns(nn.Module):
    """Map `[B, leads, samples]` to each class's log density at the window's `rhythm_features`.

    The density is a sum of kernels on training records. Their tails are heavy, so that a window
    whose beats were misread cannot overrule all other evidence.
    """

    centres: Tensor
    classes: Tensor

    def __init__(self, n_classes: int, fs_hz: float) -> None:
        super().__init__()
        require_positive("model.rhythm_hz", fs_hz)
        self.n_classes, self.fs_hz = n_classes, fs_hz
        self.register_buffer("centres", torch.zeros(n_classes, len(_WIDTHS)))
        self.register_buffer("classes", torch.arange(n_classes))
        self.log_widths = nn.Parameter(torch.tensor(_WIDTHS).log())
        self.register_load_state_dict_pre_hook(take_stored_shapes)

    def prepare(self, data: TrainingSet) -> None:
        """Take training records of each class as centres."""
        groups = [data.sample(_CENTRES_PER_CLASS, label) for label in np.unique(data.labels)]
        self.centres = torch.cat([rhythm_features(data.inputs(g), self.fs_hz) for g in groups])
        self.classes = torch.as_tensor(data.labels[np.concatenate(groups)]).to(self.classes)

    def forward(self, x: Tensor) -> Tensor:
        """Return `[B, n_classes]`."""
        offsets = rhythm_features(x.detach(), self.fs_hz)[:, None] - self.centres
        log_u = -_TAIL * (offsets / self.log_widths.exp()).square().sum(2).log1p()
        return log_class_means(log_u, self.classes, self.n_classes)


def rhythm_features(x: Tensor, fs_hz: float) -> Tensor:
    """Map `[B, leads, samples]` to the log median interval and three measures of irregularity.

    All are quantiles, so that a missed beat, or the seam of a rotated window, hardly moves them.
    """
    rr_s = beat_positions(x, fs_hz).diff(dim=1) / fs_hz
    median = rr_s.nanquantile(0.5, 1, keepdim=True)
    change, deviation = rr_s.diff(dim=1).abs() / median, (rr_s / median - 1).abs()
    spreads = [
        change.nanquantile(0.25, 1),
        change.nanquantile(0.5, 1),
        deviation.nanquantile(0.5, 1),
    ]
    rate = median.nan_to_num(x.shape[2] / fs_hz).log()
    return torch.cat([rate, (torch.stack(spreads, 1).nan_to_num(0) + 0.02).log()], 1)


def beat_positions(x: Tensor, fs_hz: float) -> Tensor:
    """Return the sample numbers of each window's beats in order, `[B, beats]`, padded with NaN."""
    samples = x.shape[2]
    position = torch.arange(samples, device=x.device, dtype=x.dtype)
    most = samples // _reach(0.2, fs_hz) + 3
    return torch.where(find_beats(x, fs_hz), position, torch.nan).sort(1).values[:, :most]


def find_beats(x: Tensor, fs_hz: float) -> Tensor:
    """Mark the QRS complexes, `[B, samples]`: peaks of the steepness that all leads share."""
    smooth = moving_mean(x - x.mean(2, keepdim=True), 0.01, fs_hz)
    steepness = moving_mean((smooth - moving_mean(smooth, 0.03, fs_hz)).abs(), 0.04, fs_hz)
    energy = (steepness / (steepness.mean(2, keepdim=True) + 1e-6)).mean(1, keepdim=True)
    reach = _reach(0.2, fs_hz)
    highest = max_pool1d(energy, 2 * reach + 1, 1, reach, return_indices=True)[1][:, 0]
    energy = energy[:, 0]
    peak = highest == torch.arange(x.shape[2], device=x.device)
    floor = energy.quantile(0.2, 1, keepdim=True)
    usual = energy.topk(max(1, x.shape[2] // 25), 1).values[:, -1:]
    return peak & (energy > floor + 0.5 * (usual - floor))


def _reach(seconds: float, fs_hz: float) -> int:
    return max(1, round(seconds * fs_hz))


def moving_mean(x: Tensor, reach_s: float, fs_hz: float) -> Tensor:
    """Return the moving mean of `[B, leads, samples]`, with the ends repeated."""
    reach = _reach(reach_s, fs_hz)
    sums = pad(x, (reach + 1, reach), "replicate").cumsum(2)
    return (sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)
