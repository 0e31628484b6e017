"""A pattern layer on what an ECG reader checks first: the rate, its regularity and the P waves."""

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.errors import require_positive
from hrvnet.networks.base import TrainingSet, take_stored_shapes
from hrvnet.networks.layers import Standardize, log_class_evidence, log_class_sums
from hrvnet.networks.rbpnn.centres import sample_centres
from hrvnet.transforms.beats import beat_positions, moving_mean

_FEATURES = 4
_CENTRES_PER_CLASS = 256
_TAIL = 8.0
# How long before a beat its P wave is sought, and the part of that stretch where it peaks.
_BEFORE_S = (0.262, 0.064)
_PEAK = (0.24, 0.76)
# Added before a logarithm or a division, so that a flat lead has finite features.
_FLOOR = 1e-4


class BeatPatterns(nn.Module):
    """Map `[B, leads, samples]` to each class's log share of the density at `beat_features`.

    The density is a mean of heavy-tailed kernels on training records, with a width for each class
    and feature. Until `fit`, it favours no class. In a multi-label task the share is replaced by
    the ratio to the density of all records, which have a row of widths of their own.
    """

    centres: Tensor
    classes: Tensor
    log_widths: Tensor

    def __init__(self, n_classes: int, fs_hz: float) -> None:
        super().__init__()
        require_positive("model.beats_hz", fs_hz)
        self.n_classes, self.fs_hz = n_classes, fs_hz
        self.scale = Standardize(_FEATURES)
        self.register_buffer("centres", torch.zeros(n_classes, _FEATURES))
        self.register_buffer("classes", torch.arange(n_classes))
        self.register_buffer("log_widths", torch.zeros(n_classes, _FEATURES))
        self.register_load_state_dict_pre_hook(take_stored_shapes)

    def fit(self, data: TrainingSet) -> None:
        """Take training records as centres, and the widths with which the others class each best.

        The records are not rotated as in training, whose seam would blur the mean rate.
        """
        groups, classes = sample_centres(data, _CENTRES_PER_CLASS)
        n_groups = max(self.n_classes, classes.max() + 1)
        features = torch.cat([beat_features(data.inputs(g), self.fs_hz) for g in groups])
        self.centres = self.scale.fit(features)
        self.classes = torch.as_tensor(classes).to(self.classes)
        # Row 0 is common to all classes, so that a small class leans on the others.
        shifts = features.new_zeros(1 + n_groups, _FEATURES).requires_grad_()
        optimizer = torch.optim.Adam([shifts], 0.15)
        rows = torch.as_tensor(np.concatenate(groups), device=features.device)
        itself = 1e4 * (rows[:, None] == rows)
        with torch.enable_grad():
            for _ in range(50):
                log_u = self._log_kernels(self.centres, shifts[0] + shifts[1:] - 1) - itself
                shares = log_class_sums(log_u, self.classes, n_groups).softmax(1)
                # The floor keeps a mislabelled record from widening every kernel.
                loss = -(shares.gather(1, self.classes[:, None]) + 1e-3).log().sum()
                optimizer.zero_grad()
                (loss + shifts.square().sum() / 2).backward()
                optimizer.step()
        self.log_widths = (shifts[0] + shifts[1:] - 1).detach()

    def forward(self, x: Tensor) -> Tensor:
        """Return `[B, n_classes]`."""
        features = self.scale(beat_features(x.detach(), self.fs_hz))
        log_u = self._log_kernels(features, self.log_widths)
        evidence = log_class_evidence(log_u, self.classes, self.n_classes)
        return evidence if len(self.log_widths) > self.n_classes else evidence.log_softmax(1)

    def _log_kernels(self, features: Tensor, log_widths: Tensor) -> Tensor:
        own = log_widths[self.classes]
        distance = ((features[:, None] - self.centres).abs() / own.exp()).sum(2)
        return -_TAIL * (distance / _TAIL).log1p() - own.sum(1)


def beat_features(x: Tensor, fs_hz: float) -> Tensor:
    """Map `[B, leads, samples]` to four features.

    They are the log mean interval, the log median change between intervals, how well the stretch
    before each beat repeats, and how upright that stretch is in the second lead, usually II.
    """
    positions = beat_positions(x, fs_hz)
    rr_s = positions.diff(dim=1) / fs_hz
    rate = rr_s.nanmean(1).nan_to_num(x.shape[2] / fs_hz).log()
    change = rr_s.diff(dim=1).abs().nanquantile(0.5, 1) / rr_s.nanquantile(0.5, 1)
    waves = _before_beats(moving_mean(x, 0.012, fs_hz), positions, fs_hz)
    typical = waves.nanquantile(0.5, 2)
    size = _rms(typical) + _FLOOR
    scatter = _rms(waves - typical[:, :, None]).nanquantile(0.5, 2) + _FLOOR
    lead, (start, end) = min(1, x.shape[1] - 1), (round(s * typical.shape[2]) for s in _PEAK)
    upright = typical[:, lead, start:end].mean(1) / size[:, lead]
    features = [rate, (change + 0.01).log(), (size / scatter).log().mean(1), upright]
    return torch.stack(features, 1).nan_to_num(0)


def _before_beats(x: Tensor, positions: Tensor, fs_hz: float) -> Tensor:
    """Return the stretch before each beat less its trend, `[B, leads, beats, steps]`, or NaN."""
    first, last = (round(seconds * fs_hz) for seconds in _BEFORE_S)
    offsets = torch.arange(-first, max(-last, 2 - first), device=x.device)
    whole = positions >= first
    steps = (positions.nan_to_num(0).long()[:, :, None] + offsets).clamp(0, x.shape[2] - 1)
    waves = x.gather(2, steps.flatten(1)[:, None].expand(-1, x.shape[1], -1))
    waves = waves.unflatten(2, steps.shape[1:])
    ramp = torch.linspace(-1, 1, len(offsets), device=x.device, dtype=x.dtype)
    trend = waves.mean(3, keepdim=True) + (waves @ ramp)[..., None] * ramp / ramp.square().sum()
    return torch.where(whole[:, None, :, None], waves - trend, torch.nan)


def _rms(x: Tensor) -> Tensor:
    return x.square().mean(-1).sqrt()
