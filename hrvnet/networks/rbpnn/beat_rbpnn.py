"""CNN-RBPNN on the typical beat, for findings that lie in the shape and the size of its waves."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hrvnet.errors import require
from hrvnet.networks.layers import float32, scaled
from hrvnet.networks.leads.waves import LeadEncoder, WaveBlock
from hrvnet.networks.rbpnn.cnn_rbpnn import CNNRBPNN
from hrvnet.networks.rbpnn.lead_cnn import PLANES
from hrvnet.transforms.augment import vary_beat

# Adam moves every weight at about one pace, which is too slow for the leads' shares.
_LEAD_PACE = 8


class BeatRBPNN(CNNRBPNN):
    """A `CNNRBPNN` whose features keep the amplitude, and whose classes weigh the leads.

    It is made for `TypicalBeat`. The answer still depends on a record only through its soft-DTW
    similarity, lead by lead, to training records.

    Parameters
    ----------
    centres, clusters, candidates, gamma, band
        See `CNNRBPNN`.
    width, lead_dropout : float
        See `BeatNet`.
    """

    mixed_precision = True

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        centres: Sequence[str] | None = None,
        clusters: Sequence[int] = (4, 6),
        candidates: int = 100,
        gamma: float = 0.1,
        band: int | None = 1,
        width: float = 1.0,
        lead_dropout: float = 0.1,
    ) -> None:
        require(0 <= lead_dropout < 1, "model.lead_dropout must be from 0 to below 1.")
        super().__init__(input_shape, n_classes, centres, clusters, candidates, gamma, band)
        self.cnn = BeatCNN(input_shape[0], input_shape[1], width)
        self.lead_dropout = lead_dropout
        self.lead_weights = nn.Parameter(torch.zeros(n_classes, input_shape[0]))
        if n_classes > 1:  # A record that is unlike all centres then starts with no class favoured.
            self.softmax.weight.data -= 1 / n_classes

    def vary(self, x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Move and scale the beats, and blank some leads."""
        return vary_beat(x, self.lead_dropout), labels

    def features(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """In training, pass the batch and the centres together, to normalise them alike."""
        if not self.training:
            return super().features(x)
        both = self.cnn(torch.cat([x, self.centres]))
        return both[: len(x)], both[len(x) :]

    def similarities(self, x: Tensor) -> Tensor:
        """Return the mean of r under the lead weights of each centre's class, `[B, centres]`."""
        shares = (_LEAD_PACE * self.lead_weights).softmax(1)
        return (self.lead_similarities(x) * shares[self.centre_classes]).sum(2)


class BeatCNN(nn.Module):
    """Map `[B, leads, samples]` to `[B, leads, samples / 8, 4]`, each lead by itself.

    The convolutions are shared. Each lead has its own projection, and a scale for each step.
    """

    def __init__(self, leads: int, samples: int, width: float) -> None:
        super().__init__()
        planes, self.steps = scaled(16, width), -(-samples // 8)
        self.layers = nn.Sequential(LeadEncoder(planes), WaveBlock(planes, 2 * planes, 2))
        self.projection = nn.Parameter(torch.randn(leads, 2 * planes, PLANES) / (2 * planes) ** 0.5)
        self.log_scales = nn.Parameter(torch.full((leads, self.steps, PLANES), -1.2))

    def forward(self, x: Tensor) -> Tensor:
        """Return the features in float32."""
        planes = self.layers(x).float()
        with float32(x):
            return torch.einsum("bclt,lcp->bltp", planes, self.projection) * self.log_scales.exp()
