"""A network on the two things that an ECG reader looks at: the typical beat and the rhythm."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu

from hrvnet.errors import require, require_count, require_positive
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.layers import float32, scaled
from hrvnet.networks.leads.waves import JointEncoder, LeadEncoder, WaveBlock, normalized
from hrvnet.transforms.augment import vary_beat
from hrvnet.transforms.beat_table import COLUMNS, beat_table
from hrvnet.transforms.typical import AFTER_S, BEFORE_S, Beats, cut_beats

_THINNING = 0.3
_TABLE_NOISE = 0.2


class BeatNet(Network):
    """The mean logits of `members` networks, each the sum of a wave and a rhythm branch.

    It takes windows in mV at `fs_hz`, not rotated. Finding the beats costs more than a member
    does, so in training all members share a batch: `forward` then returns their logits one below
    the other, and `vary` repeats the labels to match.

    Parameters
    ----------
    width : float
        Multiplies every channel count.
    dropout, lead_dropout : float
        The shares of the wave features, and of the typical beat's leads, blanked in training.
    joins : sequence of str
        Where the members' wave branches join the leads, in turn: `first`, `early` or `late`.
    """

    accepts = ("leads",)
    mixed_precision = True
    rotatable = False
    usual_beat: Tensor
    usual_logits: Tensor

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        fs_hz: float = 100.0,
        width: float = 1.0,
        members: int = 6,
        dropout: float = 0.4,
        lead_dropout: float = 0.2,
        joins: Sequence[str] = ("early", "late"),
    ) -> None:
        super().__init__()
        require_positive("model.fs_hz", fs_hz)
        require_count("model.members", members)
        require(
            len(joins) and set(joins) <= {"first", "early", "late"},
            "model.joins lists some of first, early and late.",
        )
        require(0 <= lead_dropout < 1, "model.lead_dropout must be from 0 to below 1.")
        require(
            input_shape[1] >= 2 * fs_hz,
            "BeatNet needs windows of at least 2 s. Raise dataset.n_samples, and use "
            "representation=millivolts.",
        )
        self.fs_hz, self.lead_dropout = fs_hz, lead_dropout
        self.waves = nn.ModuleList(
            WaveBranch(input_shape[0], n_classes, width, dropout, join == "late", join == "first")
            for join in islice(cycle(joins), members)
        )
        self.rhythms = nn.ModuleList(RhythmBranch(n_classes, width) for _ in range(members))
        steps = round(BEFORE_S * fs_hz) + round(AFTER_S * fs_hz)
        self.register_buffer("usual_beat", torch.zeros(input_shape[0], steps))
        self.register_buffer("usual_logits", torch.zeros(n_classes, 2))

    def prepare(self, data: TrainingSet) -> None:
        """For a number, start the rhythm branches at 0, and not at the odds of a rare class."""
        if data.numeric:
            starts = self.beat_logits(cut_beats(data.inputs(data.sample(64)), self.fs_hz))
            for branch, start in zip(self.rhythms, starts.logsumexp(2).mean(1), strict=True):
                cast(RhythmBranch, branch).head.bias.sub_(start)

    def conclude(self, data: TrainingSet) -> None:
        """Note the mean typical beat and each branch's mean logits, which explanations start at."""
        beats = cut_beats(data.inputs(data.sample(256)), self.fs_hz)
        self.usual_beat = beats.typical().mean(0)
        self.usual_logits = self.branches(beats).mean((0, 1))

    def vary(self, x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Repeat the labels for each member."""
        return x, torch.cat([labels] * len(self.waves)) if self.training else labels

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, leads, samples]` to logits."""
        with float32(x):
            beats = cut_beats(x.float(), self.fs_hz)
        logits = self.branches(beats).sum(3)
        return logits.flatten(0, 1) if self.training else logits.mean(0)

    def branches(self, beats: Beats) -> Tensor:
        """Return the logits of the waves and of the rhythm, `[members, B, n_classes, 2]`."""
        with float32(beats.waves):
            rhythms = self.beat_logits(beats).logsumexp(2)
            views = [beats.typical()] * len(self.waves)
            if self.training:
                views = [vary_beat(beats.typical(_THINNING), self.lead_dropout) for _ in views]
        waves = [branch(view) for branch, view in zip(self.waves, views, strict=True)]
        return torch.stack([torch.stack(waves), rhythms], 3)

    def beat_logits(self, beats: Beats) -> Tensor:
        """Return each beat's logits, `[members, B, beats, n_classes]`."""
        tables = [beat_table(beats)] * len(self.rhythms)
        if self.training:
            tables = [table + _TABLE_NOISE * torch.randn_like(table[:, :1]) for table in tables]
        pairs = zip(self.rhythms, tables, strict=True)
        return torch.stack([branch(table, beats.present) for branch, table in pairs])


class WaveBranch(nn.Module):
    """Map typical beats, `[B, leads, steps]`, to logits: each lead alone, then all together.

    The leads are joined early or `late`, or else `first` of all. These kinds err differently, so an
    ensemble has several.
    """

    def __init__(
        self,
        leads: int,
        n_classes: int,
        width: float,
        dropout: float,
        late: bool,
        first: bool = False,
    ) -> None:
        super().__init__()
        planes, channels = scaled(16, width), scaled(32, width)
        channels = scaled(48, width) if first else channels
        self.layers = nn.Sequential(JointEncoder(leads, channels) if first else LeadEncoder(planes))
        if first:
            for inputs in (channels, 2 * channels):
                self.layers.extend([normalized(inputs, 2 * channels, (1, 3), 2), nn.GELU()])
        elif late:
            self.layers.extend([WaveBlock(planes, channels, 2), WaveBlock(channels, channels, 2)])
            self.layers.extend([normalized(channels, 2 * channels, (leads, 1)), nn.ReLU()])
        else:
            self.layers.extend([normalized(planes, channels, (leads, 1)), nn.ReLU()])
            self.layers.append(WaveBlock(channels, channels, 1))
            self.layers.append(WaveBlock(channels, 2 * channels, 2))
        self.dropout, self.head = nn.Dropout(dropout), nn.Linear(4 * channels, n_classes)

    def forward(self, typical: Tensor) -> Tensor:
        """Return `[B, n_classes]` in float32."""
        features = self.layers(typical)[:, :, 0].float()
        with float32(features):
            return self.head(self.dropout(torch.cat([features.mean(2), features.amax(2)], 1)))


class RhythmBranch(nn.Module):
    """Give each row of a `beat_table` logits of its own, in the light of the other rows.

    The window's are their log-sum-exp, so that one ectopic beat is enough.
    """

    def __init__(self, n_classes: int, width: float) -> None:
        super().__init__()
        hidden = scaled(48, width)
        self.embed, self.head = nn.Linear(COLUMNS, hidden), nn.Linear(hidden, n_classes)
        self.own, self.others = nn.Linear(hidden, hidden), nn.Linear(hidden, hidden, bias=False)
        nn.init.constant_(self.head.bias, -4)

    def forward(self, table: Tensor, present: Tensor) -> Tensor:
        """Return `[B, beats, n_classes]`, very low for the padding."""
        rows, present = gelu(self.embed(table)), present[..., None]
        context = (rows * present).sum(1, keepdim=True) / present.sum(1, keepdim=True)
        rows = gelu(self.own(rows) + self.others(context)) * present  # An embedding skips zeros.
        return self.head(rows).masked_fill(~present, -1e4)
