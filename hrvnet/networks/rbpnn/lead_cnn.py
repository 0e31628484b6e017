"""The feature extractor of CNN-RBPNN: one small CNN for each lead."""

import torch
from torch import Tensor, nn

from hrvnet.errors import require, require_count

PLANES = 4


class LeadCNN(nn.Module):
    """Map `[B, leads, samples]` to `[B, leads, steps, 4]`; no weights are shared between leads.

    Two convolutions (8, then 4 planes; width 7) are each followed by max pooling with a learned
    scale and offset. The planes are pooled to `steps` and normalised over time.

    `relu` puts an activation after the first pooling. `context` adds that many residual layers
    whose reach doubles, so that a step can see the beats before and after it.
    """

    def __init__(self, leads: int, samples: int, steps: int, relu: bool, context: int) -> None:
        super().__init__()
        require_count("model.steps", steps, least=2)
        require_count("model.context", context, least=0)
        require(samples >= 64, "CNN-RBPNN needs windows of at least 64 samples.")
        self.leads, self.steps, self.relu = leads, steps, relu

        def conv(inputs: int, outputs: int, size: int, dilation: int = 0) -> nn.Conv2d:
            # As a 2-D convolution in channels-last memory it runs several times as fast on a CPU.
            shape, padding = (inputs * leads, outputs * leads), (0, dilation * (size // 2))
            return nn.Conv2d(*shape, (1, size), 1, padding, (1, dilation or 1), groups=leads)

        self.convolutions = nn.ModuleList([conv(1, 8, 7), conv(8, PLANES, 7)])
        self.scales = nn.ParameterList(torch.ones(n * leads, 1, 1) for n in (8, PLANES))
        self.offsets = nn.ParameterList(torch.zeros(n * leads, 1, 1) for n in (8, PLANES))
        self.context = nn.ModuleList(
            nn.Sequential(conv(PLANES, 16, 7, 2**k), nn.ReLU(), conv(16, PLANES, 1))
            for k in range(context)
        )

    def forward(self, x: Tensor) -> Tensor:
        """Return the features."""
        if self.relu:
            x = x - x.mean(2, keepdim=True)  # Otherwise the baseline decides which units fire.
        x = x[:, :, None].contiguous(memory_format=torch.channels_last)
        for k, convolution in enumerate(self.convolutions):
            x = nn.functional.max_pool2d(convolution(x), (1, 4)) * self.scales[k] + self.offsets[k]
            if self.relu and k == 0:
                x = x.relu()
        x = _normalize(x @ _pooling(x.shape[3], self.steps, x))
        for layer in self.context:
            x = _normalize(x + layer(x.contiguous(memory_format=torch.channels_last)))
        return x.reshape(len(x), self.leads, PLANES, self.steps).transpose(2, 3)


def _pooling(length: int, steps: int, like: Tensor) -> Tensor:
    """Return adaptive average pooling as a matrix, which every device has for every size."""
    position = torch.arange(length, device=like.device)[:, None] * steps
    step = torch.arange(steps, device=like.device) * length
    inside = ((position + steps > step) & (position < step + length)).to(like.dtype)
    return inside / inside.sum(0)


def _normalize(x: Tensor) -> Tensor:
    x = x - x.mean(3, keepdim=True)
    return x * (x.square().mean(3, keepdim=True) + 1e-6).rsqrt()
