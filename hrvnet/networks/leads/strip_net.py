"""A network on one ECG lead: its waves and its beats together, with trees beside them."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool1d, pad

from hrvnet.errors import require, require_count
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.features.hrv_baselines import HRVBoosting
from hrvnet.networks.layers import float32, scaled
from hrvnet.networks.leads.waves import normalized
from hrvnet.transforms.beat_table import COLUMNS, beat_table
from hrvnet.transforms.leads import filled_share
from hrvnet.transforms.typical import QRS_S, Beats, cut_beats

# The samples in a step of the first layer, of the layer that the beats join, and of the last.
_FRAME, _JOINED, _LAST = 4, 16, 64
_GAIN_NOISE, _FLIP, _TABLE_NOISE = 0.2, 0.25, 0.15
_QUANTILES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_TREE_SHARE = 1 / 3


class StripNet(Network):
    """The mean logits of `members` convolutional networks, mixed with those of boosted trees.

    It takes what `MarkedStrip` gives, at `fs_hz`. As in `BeatNet`, the members share each
    training batch, and `vary` repeats the labels.

    Parameters
    ----------
    width : float
        Multiplies every channel count.
    trees : int
        The rounds of boosting, on the typical beat and on quantiles of the beats' measures. With
        0, or with several labels a record, there are no trees.
    """

    accepts = ("strip",)
    mixed_precision = True
    exportable = False
    rotatable = False
    class_parts = ("boosting.", "tree_share")
    tree_share: Tensor

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        fs_hz: float = 100.0,
        width: float = 1.0,
        members: int = 2,
        dropout: float = 0.2,
        trees: int = 200,
    ) -> None:
        super().__init__()
        require_count("model.members", members)
        require_count("model.trees", trees, least=0)
        require(
            input_shape[1] >= 2 * fs_hz > 0,
            "StripNet needs windows of at least 2 s. Raise dataset.n_samples.",
        )
        self.fs_hz, self.rounds = fs_hz, trees
        self.members = nn.ModuleList(Member(n_classes, width, dropout) for _ in range(members))
        self.boosting = HRVBoosting((), n_classes, max(1, trees))
        self.register_buffer("tree_share", torch.zeros(()))

    def prepare(self, data: TrainingSet) -> None:
        """Set aside any trees of an earlier training."""
        self.tree_share.zero_()

    def conclude(self, data: TrainingSet) -> None:
        """Grow the trees."""
        if self.rounds and data.labels.ndim == 1:
            self.boosting.conclude(
                replace(data, inputs=lambda rows: _summary(*self._described(data.inputs(rows))))
            )
            self.tree_share.fill_(_TREE_SHARE)

    def vary(self, x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Repeat the labels for each member."""
        return x, torch.cat([labels] * len(self.members)) if self.training else labels

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, 2, samples]` to logits."""
        beats, table = self._described(x)
        filled = filled_share(x[:, :1]) * x.shape[2]
        logits = torch.stack([member(x, filled, beats, table) for member in self.members])
        if self.training:
            return logits.flatten(0, 1)
        return logits.mean(0).lerp(self.boosting(_summary(beats, table)), self.tree_share)

    def _described(self, x: Tensor) -> tuple[Beats, Tensor]:
        """Return the beats, and their `beat_table` with a column for the detector's chance."""
        with float32(x):
            lead, marks = x.detach()[:, :1], x.detach()[:, 1:].abs()
            # No beat has a chance below 0.4, and `fit.augment` may have added noise.
            beats = cut_beats(lead, self.fs_hz, marks=marks[:, 0] > 0.3)
            reach = round(QRS_S * self.fs_hz)
            chances = max_pool1d(marks, 2 * reach + 1, 1, reach)[:, 0].gather(1, beats.positions)
            return beats, torch.cat([beat_table(beats), 8 * (chances[..., None] - 0.9)], 2)


class Member(nn.Module):
    """Convolutions along a strip. Halfway up, each beat's measures are added at its place."""

    def __init__(self, n_classes: int, width: float, dropout: float) -> None:
        super().__init__()
        low, middle, high = (scaled(channels, width) for channels in (32, 48, 64))
        self.waves = nn.Sequential(
            _layer(2 * _FRAME, low, 5),
            _layer(low, low, 3, 2),
            _layer(low, middle, 5, 2),
            _layer(middle, high, 3),
        )
        self.beats = nn.Sequential(nn.Linear(COLUMNS + 1, high), nn.GELU(), nn.Linear(high, high))
        self.rhythm = nn.Sequential(
            _layer(high, high, 5, 2), _Residual(high), _layer(high, high, 3, 2), _Residual(high)
        )
        self.dropout, self.head = nn.Dropout(dropout), nn.Linear(2 * high, n_classes)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor, filled: Tensor, beats: Beats, table: Tensor) -> Tensor:
        """Return `[B, n_classes]` in float32, from the `filled` first samples of each strip."""
        lead, shift = 6 * x[:, 0], _JOINED // 2
        if self.training:
            like, shift = lead[:, :1], int(torch.randint(_JOINED, ()))
            signs = torch.where(torch.rand_like(like) < _FLIP, -1, 1)
            lead = lead * (signs * (_GAIN_NOISE * torch.randn_like(like)).exp())
            table = table + _TABLE_NOISE * torch.randn_like(table[:, :1])
        rows = torch.stack([lead * (1 + lead.abs()).rsqrt(), 4 * x[:, 1]], 2)
        rows = pad(rows, (0, 0, shift, _JOINED - shift + -x.shape[2] % _JOINED))
        steps = _along(self.waves, rows.reshape(len(x), -1, 2 * _FRAME))
        added = (self.beats(table) * beats.present[..., None]).to(steps.dtype)
        places = ((beats.positions + shift) // _JOINED)[..., None].expand_as(added)
        steps = _along(self.rhythm, steps.scatter_add(1, places, added)).float()
        real = (_LAST * torch.arange(steps.shape[1], device=x.device) < filled[:, None])[..., None]
        steps = steps * real
        with float32(x):
            return self.head(
                self.dropout(torch.cat([steps.sum(1) / real.sum(1), steps.amax(1)], 1))
            )


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            _layer(channels, channels, 3), normalized(channels, channels, (1, 3))
        )

    def forward(self, x: Tensor) -> Tensor:
        return (x + self.layers(x)).relu_()


def _layer(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Module:
    return nn.Sequential(normalized(inputs, outputs, (1, size), stride), nn.ReLU(inplace=True))


def _along(layers: nn.Module, steps: Tensor) -> Tensor:
    """Apply convolutions to `[B, steps, channels]`, which is channels-last memory as it lies."""
    return layers(steps[:, None].permute(0, 3, 1, 2))[:, :, 0].transpose(1, 2)


def _summary(beats: Beats, table: Tensor) -> Tensor:
    """Return what the trees read: quantiles of the beats' measures, and the typical beat."""
    ordered = table.masked_fill(~beats.present[..., None], torch.inf).sort(1).values
    places = (beats.present.sum(1, keepdim=True) - 1) * table.new_tensor(_QUANTILES)
    quantiles = ordered.gather(1, places.round().long()[..., None].expand(-1, -1, table.shape[2]))
    return torch.cat([quantiles.flatten(1), beats.typical()[:, 0, ::2]], 1)
