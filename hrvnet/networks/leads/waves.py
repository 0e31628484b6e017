"""Convolutions over the typical beat."""

import torch
from torch import Tensor, nn


class LeadEncoder(nn.Module):
    """Map `[B, leads, steps]` in mV to `[B, planes, leads, steps / 4]`.

    All leads share the weights: a Q wave or an inverted T wave looks alike in each, so every record
    gives as many examples as it has leads.
    """

    def __init__(self, planes: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            normalized(1, planes, (1, 7), 2), nn.ReLU(inplace=True), WaveBlock(planes, planes, 2)
        )

    def forward(self, x: Tensor) -> Tensor:
        """Return the features. Tall complexes are compressed, so that they don't drown P and T."""
        x = x * (1 + x.abs()).rsqrt()
        return self.layers(x[:, None].contiguous(memory_format=torch.channels_last))


class JointEncoder(nn.Module):
    """Map `[B, leads, steps]` in mV to `[B, channels, 1, steps / 4]`, from all leads at once.

    It sees their values and their slopes, on a scale that is logarithmic above a P wave's.
    """

    def __init__(self, leads: int, channels: int) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for inputs, stride in ((2 * leads, 1), (channels, 2), (channels, 2)):
            self.layers.extend([normalized(inputs, channels, (1, 5), stride), nn.GELU()])

    def forward(self, x: Tensor) -> Tensor:
        """Return the features."""
        slopes = x - torch.cat([x[..., :1], x[..., :-1]], 2)
        x = torch.cat([x / 0.15, slopes / 0.03], 1).asinh()
        return self.layers(x[:, :, None].contiguous(memory_format=torch.channels_last))


class WaveBlock(nn.Module):
    """A residual block along the last axis of `[B, planes, leads, steps]`."""

    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.wide = normalized(inputs, outputs, (1, 5), stride)
        self.narrow = normalized(outputs, outputs, (1, 3))
        self.skip = normalized(inputs, outputs, (1, 1), stride)

    def forward(self, x: Tensor) -> Tensor:
        """Return `[B, outputs, leads, steps / stride]`."""
        return (self.narrow(self.wide(x).relu_()) + self.skip(x)).relu_()


def normalized(inputs: int, outputs: int, size: tuple[int, int], stride: int = 1) -> nn.Module:
    """Return a convolution over `size` leads and steps, with batch normalisation."""
    conv = nn.Conv2d(inputs, outputs, size, (1, stride), (0, size[1] // 2), bias=False)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs))
