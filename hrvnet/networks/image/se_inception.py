"""Inception-v4 (Szegedy et al., 2017) with squeeze-and-excitation (Hu et al., 2018)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from hrvnet.errors import require, require_count
from hrvnet.networks.image.staged import StagedNetwork
from hrvnet.networks.layers import PooledLinear, scaled


class _Conv(NamedTuple):
    channels: int
    size: tuple[int, int] = (1, 1)
    stride: int = 1
    padded: bool = True
    exactly: int | None = None  # channels, whatever the width


def _valid(channels: int, stride: int = 1) -> _Conv:
    return _Conv(channels, (3, 3), stride, padded=False)


def _cross(first: int, second: int, length: int = 7) -> list[_Conv]:
    return [_Conv(first, (1, length)), _Conv(second, (length, 1))]


# A list runs its parts one after another. A dict runs its values side by side and joins them.
_SQUARE = (3, 3)
_STEM_AFTER_FIRST = [
    _valid(32),
    _Conv(64, _SQUARE),
    {"pool": "max", "conv": _valid(96, 2)},
    {"short": [_Conv(64), _valid(96)], "long": [_Conv(64), *_cross(64, 64), _valid(96)]},
    {"conv": _valid(192, 2), "pool": "max"},
]
_BLOCK_A = {
    "point": _Conv(96),
    "short": [_Conv(64), _Conv(96, _SQUARE)],
    "long": [_Conv(64), _Conv(96, _SQUARE), _Conv(96, _SQUARE)],
    "pool": ["mean", _Conv(96)],
}
_REDUCTION_A = {
    "short": _valid(384, 2),
    "long": [_Conv(192), _Conv(224, _SQUARE), _valid(256, 2)],
    "pool": "max",
}
_BLOCK_B = {
    "point": _Conv(384),
    "short": [_Conv(192), *_cross(224, 256)],
    "long": [_Conv(192), *_cross(224, 192)[::-1], *_cross(256, 224)[::-1]],
    "pool": ["mean", _Conv(128)],
}
_REDUCTION_B = {
    "short": [_Conv(192), _valid(192, 2)],
    "long": [_Conv(256), *_cross(256, 320), _valid(320, 2)],
    "pool": "max",
}
_FORK = {"across": _Conv(256, (1, 3)), "down": _Conv(256, (3, 1))}
_BLOCK_C = {
    "point": _Conv(256),
    "short": [_Conv(384), _FORK],
    "long": [_Conv(384), *_cross(512, 448, 3)[::-1], _FORK],
    "pool": ["mean", _Conv(256)],
}


class SEInception(StagedNetwork):
    """The stem, then A, B and C blocks, each followed by squeeze-and-excitation.

    `depth` is the number of A, B and C blocks: three counts, or one for all. `width` multiplies
    every channel count. `stride` is that of the first convolution, whose size grows with it so
    that it still reads the whole image; doubling it quarters the work. `filters` is its number of
    channels, by default 32 times `width`, which loses much of a narrow network's image.
    Without the `stem`, the A blocks follow that convolution, and images can be a fifth as wide.
    `init` is `paper`, N(0, 0.01^2), or `he`.
    """

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        width: float = 1.0,
        depth: Sequence[int] | int = (4, 7, 3),
        stride: int = 2,
        dropout: float = 0.5,
        init: str = "paper",
        filters: int | None = None,
        discriminant: float = 0.0,
        stem: bool = True,
        diagonals: bool = False,
    ) -> None:
        if filters is not None:
            require_count("model.filters", filters)
        require_count("model.stride", stride, least=2)
        counts = list(depth) if isinstance(depth, Sequence) else [depth] * 3
        require(
            len(counts) == 3 and all(isinstance(count, int) and count >= 1 for count in counts),
            f"model.depth must be a count of blocks, or three such as [4,7,3], not {depth}.",
        )
        a, b, c = counts
        first = _Conv(32, (2 * stride - 1, 2 * stride - 1), stride, False, filters)
        plan = [
            *(_STEM_AFTER_FIRST if stem else []),
            *[_BLOCK_A, "excite"] * a,
            _REDUCTION_A,
            *[_BLOCK_B, "excite"] * b,
            _REDUCTION_B,
            *[_BLOCK_C, "excite"] * c,
        ]
        body, channels = _build([first, *plan], input_shape[-3], width)
        assert isinstance(body, nn.Sequential)
        head = PooledLinear(channels, n_classes, dropout)
        least_side = (38 if stem else 8) * stride - 1
        super().__init__(body, head, init, input_shape, least_side, discriminant, diagonals)


class SqueezeExcite(nn.Module):
    """torchvision's `SqueezeExcitation`, with gradients that stay in channels-last memory."""

    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.fc1, self.fc2 = nn.Conv2d(channels, hidden, 1), nn.Conv2d(hidden, channels, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Scale each channel by a gate that sees the means of all."""
        pixels = x.permute(0, 2, 3, 1)
        hidden = linear(pixels.mean((1, 2)), self.fc1.weight.flatten(1), self.fc1.bias).relu()
        gates = linear(hidden, self.fc2.weight.flatten(1), self.fc2.bias).sigmoid()
        return (pixels * gates[:, None, None]).permute(0, 3, 1, 2)


class PoolingBranch(nn.Sequential):
    """Average pooling, then a 1 x 1 convolution with its normalisation and ReLU.

    The first two commute, and after the convolution there are 4 to 8 times fewer channels to pool.
    """

    def forward(self, x: Tensor) -> Tensor:
        """Return what the parts give in their stored order."""
        pool, unit = self
        conv, norm, relu = unit.children()
        return relu(norm(pool(conv(x))))


class _Branches(nn.ModuleDict):
    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([branch(x) for branch in self.values()], 1)


def _build(plan: Any, channels: int, width: float) -> tuple[nn.Module, int]:
    """Return the module of a plan and the number of channels that it puts out."""
    if isinstance(plan, _Conv):
        outputs = plan.exactly or scaled(plan.channels, width)
        padding = (plan.size[0] // 2, plan.size[1] // 2) if plan.padded else 0
        conv = nn.Conv2d(channels, outputs, plan.size, plan.stride, padding, bias=False)
        return nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)), outputs
    if isinstance(plan, list):
        chain = PoolingBranch() if plan[0] == "mean" else nn.Sequential()
        for part in plan:
            module, channels = _build(part, channels, width)
            chain.append(module)
        return chain, channels
    if isinstance(plan, dict):
        built = {name: _build(part, channels, width) for name, part in plan.items()}
        branches = _Branches({name: module for name, (module, _) in built.items()})
        return branches, sum(outputs for _, outputs in built.values())
    if plan == "excite":
        return SqueezeExcite(channels, max(4, channels // 16)), channels
    return nn.MaxPool2d(3, 2) if plan == "max" else nn.AvgPool2d(3, 1, 1), channels
