"""A pattern layer on the rate and the regularity of the beats in an ECG window."""

import torch
from torch import Tensor, nn

from hrvnet.errors import require_positive
from hrvnet.networks.base import TrainingSet, take_stored_shapes
from hrvnet.networks.layers import log_class_evidence
from hrvnet.networks.rbpnn.centres import sample_centres
from hrvnet.transforms.beats import beat_positions, find_beats, moving_mean, rhythm_features

__all__ = ["RhythmPatterns", "beat_positions", "find_beats", "moving_mean", "rhythm_features"]

# The first widths of the kernel, for the log interval and for each measure of irregularity.
_WIDTHS = (0.15, 1.5, 1.5, 1.5)
_CENTRES_PER_CLASS = 128
_TAIL = 3.0


class RhythmPatterns(nn.Module):
    """Map `[B, leads, samples]` to each class's log density at the window's `rhythm_features`.

    The density is a sum of kernels on training records. Their tails are heavy, so that a window
    whose beats were misread cannot overrule all other evidence. In a multi-label task it is
    taken relative to the density of all records.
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
        groups, classes = sample_centres(data, _CENTRES_PER_CLASS)
        self.centres = torch.cat([rhythm_features(data.inputs(g), self.fs_hz) for g in groups])
        self.classes = torch.as_tensor(classes).to(self.classes)

    def forward(self, x: Tensor) -> Tensor:
        """Return `[B, n_classes]`."""
        offsets = rhythm_features(x.detach(), self.fs_hz)[:, None] - self.centres
        log_u = -_TAIL * (offsets / self.log_widths.exp()).square().sum(2).log1p()
        return log_class_evidence(log_u, self.classes, self.n_classes)
