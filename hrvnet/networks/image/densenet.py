"""DenseNet with narrow transition layers."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hrvnet.errors import require_choice, require_count
from hrvnet.networks.image.staged import StagedNetwork
from hrvnet.networks.layers import PooledLinear, scaled


class DenseNet(StagedNetwork):
    """A 48-channel convolution, then `blocks` times a transition to 24 channels and a dense block.

    Each block has `depth` layers that add 24 channels each. `width` multiplies every channel
    count. `stride` is that of the first, 7 x 7, convolution.
    `init` is `paper`, N(0, 0.01^2), or `he`.
    """

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        width: float = 1.0,
        depth: int = 6,
        blocks: int = 4,
        stride: int = 2,
        dropout: float = 0.5,
        init: str = "paper",
        discriminant: float = 0.0,
    ) -> None:
        require_count("model.depth", depth)
        require_count("model.blocks", blocks)
        require_choice("model.stride", stride, range(1, 8))
        channels, growth = scaled(48, width), scaled(24, width)
        body = nn.Sequential(nn.Conv2d(input_shape[-3], channels, 7, stride, 3, bias=False))
        for _ in range(blocks):
            body.append(nn.Sequential(*_activated_conv(channels, growth, 1), nn.AvgPool2d(2)))
            body.extend(_DenseLayer(growth * (k + 1), growth) for k in range(depth))  # type: ignore[arg-type]
            channels = growth * (depth + 1)
        body.append(nn.Sequential(nn.BatchNorm2d(channels), nn.ReLU(inplace=True)))
        head = PooledLinear(channels, n_classes, dropout)
        super().__init__(body, head, init, input_shape, stride * 2 ** (blocks + 1), discriminant)


def _activated_conv(inputs: int, outputs: int, size: int) -> list[nn.Module]:
    conv = nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=False)
    return [nn.BatchNorm2d(inputs), nn.ReLU(inplace=True), conv]


class _DenseLayer(nn.Module):
    def __init__(self, inputs: int, growth: int) -> None:
        super().__init__()
        self.grow = nn.Sequential(
            *_activated_conv(inputs, 4 * growth, 1), *_activated_conv(4 * growth, growth, 3)
        )

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([x, self.grow(x)], 1)
