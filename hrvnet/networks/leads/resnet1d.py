"""Residual networks over time."""

from collections.abc import Sequence

from torch import Tensor, nn

from hrvnet.errors import require_count
from hrvnet.networks.base import Network
from hrvnet.networks.layers import PooledLinear, mean_of_members, scaled


class ResNet1d(Network):
    """The mean logits of `members` residual networks.

    Each has a strided stem and five stages of `depth` blocks that halve the rate, so that the last
    sees several beats at once. `width` multiplies every channel count.
    """

    accepts = ("leads",)
    mixed_precision = True

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        width: float = 1.0,
        depth: int = 1,
        members: int = 3,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        require_count("model.depth", depth)
        require_count("model.members", members)

        def member() -> nn.Module:
            channels = scaled(16, width)
            layers = nn.Sequential(_conv(input_shape[0], channels, 11, 4), nn.ReLU(inplace=True))
            for stage in (16, 32, 32, 48, 48):
                for block in range(depth):
                    layers.append(ResidualBlock(channels, scaled(stage, width), 1 if block else 2))
                    channels = scaled(stage, width)
            return layers.append(PooledLinear(channels, n_classes, dropout))

        self.members = nn.ModuleList(member() for _ in range(members))

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, leads, steps]` to logits."""
        return mean_of_members(self.members, x)


class ResidualBlock(nn.Module):
    """Two convolutions over time, added to a projection of the input."""

    def __init__(self, inputs: int, outputs: int, stride: int, size: int = 7) -> None:
        super().__init__()
        self.main = nn.Sequential(
            _conv(inputs, outputs, size, stride),
            nn.ReLU(inplace=True),
            _conv(outputs, outputs, size),
        )
        same = inputs == outputs and stride == 1
        self.shortcut = nn.Identity() if same else _conv(inputs, outputs, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, inputs, steps]` to `[B, outputs, steps / stride]`."""
        return (self.main(x) + self.shortcut(x)).relu()


def _conv(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Module:
    conv = nn.Conv1d(inputs, outputs, size, stride, size // 2, bias=False)
    return nn.Sequential(conv, nn.BatchNorm1d(outputs))
