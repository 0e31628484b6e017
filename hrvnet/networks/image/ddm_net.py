"""A small network for the diagonal blocks of DDM images at several scales."""

from collections.abc import Sequence
from typing import cast

import torch
from torch import Tensor, nn

from hrvnet.errors import require, require_count
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.features.discriminant import check_share, fit_to_activations, unfitted
from hrvnet.networks.layers import mean_of_members, scaled

_FLOOR = 0.02  # of a mean activation, before its logarithm
_FITTED_SAMPLES = 4000  # for the discriminant


class DDMNet(Network):
    """The mean logits of a few small convolutional networks.

    Each averages its activations over all of a segment's blocks and classifies their logarithms.
    Ratios of averages, which is what entropies and spectral balances are, become differences.

    Parameters
    ----------
    towers : int
        The channels are split into so many equal groups, each with convolutions of its own: one
        for each of `representation.scales`, whose pixels do not line up.
    members, width : int, float
        The number of networks, and a factor on their channels.
    discriminant : float
        The weight of a second class layer, a `SubjectDiscriminant` that is fitted to the same
        logarithms after training. It weighs them by the average of the image's last channel, which
        under `representation.mean` is the mean interval.
    """

    accepts = ("image",)

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        towers: int = 1,
        members: int = 3,
        width: float = 1.0,
        dropout: float = 0.1,
        discriminant: float = 0.75,
    ) -> None:
        super().__init__()
        require_count("model.towers", towers)
        require_count("model.members", members)
        check_share(discriminant)
        channels = input_shape[-3]
        require(
            channels % towers == 0,
            f"model.towers={towers} does not divide the image's {channels} channels. "
            "Set it to the number of representation.scales.",
        )
        parts = [_Member(channels, n_classes, towers, width, dropout) for _ in range(members)]
        self.members, self.share = nn.ModuleList(parts), discriminant
        features = 1 + members * parts[0].norm.num_features
        self.discriminant = unfitted(features, n_classes)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def conclude(self, data: TrainingSet) -> None:
        """Fit the discriminant."""
        if self.share:
            fit_to_activations(
                self.discriminant, data, lambda x: self._answers(x)[0], _FITTED_SAMPLES
            )

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, blocks, channels, side, side]`, or whole images, to logits."""
        if self.training:
            return mean_of_members(self.members, _as_blocks(x))
        features, logits = self._answers(x)
        return (1 - self.share) * logits + self.share * self.discriminant(features)

    def _answers(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the discriminant's features, and the members' mean logits."""
        x, members = _as_blocks(x), cast(Sequence[_Member], self.members)
        features = [member.features(x) for member in members]
        logits = [member.head(own) for member, own in zip(members, features, strict=True)]
        level = x[:, :, -1].mean((1, 2, 3))[:, None]
        return torch.cat([level, *features], 1), torch.stack(logits).mean(0)


def _as_blocks(x: Tensor) -> Tensor:
    return x if x.ndim == 5 else x[:, None]


class _Member(nn.Module):
    def __init__(
        self, channels: int, n_classes: int, towers: int, width: float, dropout: float
    ) -> None:
        super().__init__()
        self.layers, features = nn.ModuleList(), 0
        for count, stride in ((8, 2), (16, 2), (16, 1)):
            outputs = towers * scaled(count, width)
            conv = nn.Conv2d(channels, outputs, 3, stride, 1, groups=towers, bias=False)
            self.layers.append(nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)))
            channels, features = outputs, features + outputs
        hidden = scaled(32, width)
        self.norm = nn.BatchNorm1d(features)
        self.head = nn.Sequential(
            nn.Dropout(dropout),
            nn.Linear(features, hidden),
            nn.ReLU(),
            nn.Linear(hidden, n_classes),
        )

    def forward(self, blocks: Tensor) -> Tensor:
        return self.head(self.features(blocks))

    def features(self, blocks: Tensor) -> Tensor:
        x, pooled = blocks.flatten(0, 1).contiguous(memory_format=torch.channels_last), []
        for layer in self.layers:
            x = layer(x)
            # In this order the gradient stays channels-last, and is not copied.
            pixels = x.permute(0, 2, 3, 1).unflatten(0, blocks.shape[:2]).flatten(1, 3)
            pooled.append(pixels.sum(1, dtype=torch.float32) / pixels.shape[1])
        logs = (torch.cat(pooled, 1) + _FLOOR).log()
        if self.training:  # A single sample has no batch statistics.
            self.norm.train(len(logs) > 1)
        return self.norm(logs)
