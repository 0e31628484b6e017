"""A network on the intervals themselves."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.layers import Standardize, interval_views, scaled
from hrvnet.networks.leads.resnet1d import ResidualBlock
from hrvnet.transforms import hrv_features


class RRNet(Network):
    """A residual branch over the intervals beside a branch on their HRV features.

    The mean and the scale, which a DDM loses, reach both. Each branch is dropped at random in
    training, so that each learns the task by itself and the output is their mean.
    """

    accepts = ("intervals",)
    exportable = False

    def __init__(
        self, input_shape: Sequence[int], n_classes: int, width: float = 1.0, dropout: float = 0.2
    ) -> None:
        super().__init__()
        example = torch.ones(1, *input_shape)
        features, views = self._features(example).shape[1], interval_views(example).shape[1]
        narrow, wide, hidden = (scaled(count, width) for count in (16, 32, 64))
        self.series = nn.Sequential(
            nn.Conv1d(views, narrow, 5, padding=2, bias=False),
            nn.BatchNorm1d(narrow),
            nn.ReLU(inplace=True),
            ResidualBlock(narrow, narrow, 2, 5),
            ResidualBlock(narrow, wide, 2, 5),
            ResidualBlock(wide, wide, 2, 5),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Dropout(dropout),
            nn.Linear(wide, n_classes),
        )
        self.scale = Standardize(features)
        self.summary = nn.Sequential(
            nn.Linear(features, hidden),
            nn.GELU(),
            nn.Dropout(dropout),
            nn.Linear(hidden, n_classes),
        )

    def prepare(self, data: TrainingSet) -> None:
        """Learn the scale of the features."""
        self.scale.fit(self._features(data.inputs(data.sample(4096))))

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, channels, N]` to logits."""
        series, summary = (
            self.series(interval_views(x)),
            self.summary(self.scale(self._features(x))),
        )
        share = (torch.rand(len(x), 1, device=x.device) < 0.5).float() if self.training else 0.5
        return share * series + (1 - share) * summary

    @staticmethod
    def _features(x: Tensor) -> Tensor:
        return torch.stack(list(hrv_features(*x.detach().unbind(1)).values()), 1)
