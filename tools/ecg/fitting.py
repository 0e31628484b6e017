"""Training of `hrvnet.signals.ecg.network.Network` with torch."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.console import progress
from hrvnet.io.atomic import atomic_file
from hrvnet.modules.hardware import reuse_freed_memory
from hrvnet.signals.ecg.network import FRAME, Network


class Trainable(nn.Module):
    """The twin of `Network` in torch."""

    def __init__(self, features: int, width: int, dilations: Sequence[int], logits: int) -> None:
        super().__init__()
        sizes = [FRAME * features, *[width] * (len(dilations) + 1), FRAME * logits]
        self.layers = nn.ModuleList(
            nn.Conv2d(a, b, (1, 3), padding=(0, step), dilation=(1, step))
            for a, b, step in zip(sizes, sizes[1:], [1, *dilations, 1], strict=False)
        ).to(memory_format=torch.channels_last)

    def forward(self, inputs: Tensor) -> Tensor:
        """Turn `[leads, samples, features]` into `[leads, samples, logits]`."""
        leads, samples, _ = inputs.shape
        x = self.layers[0](inputs.reshape(leads, 1, samples // FRAME, -1).permute(0, 3, 1, 2))
        for layer in self.layers[1:-1]:
            x = x + layer(x.relu())
        return self.layers[-1](x.relu()).permute(0, 2, 3, 1).reshape(leads, samples, -1)

    def frozen(self) -> Network:
        """Return a copy that NumPy runs."""
        return Network(
            [layer.weight.detach()[:, :, 0].numpy().T.copy() for layer in self.layers],
            [layer.bias.detach().numpy().copy() for layer in self.layers],
            [layer.dilation[1] for layer in self.layers],
        )


def fit(model: Trainable, loss: Callable[[], Tensor], steps: int, rate: float = 6e-3) -> Network:
    """Minimise the `loss` of a fresh batch at each step."""
    reuse_freed_memory()
    torch.set_flush_denormal(True)
    optimizer = torch.optim.AdamW(model.parameters(), rate, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, steps, pct_start=0.1)
    for _ in progress(range(steps), "Training"):
        optimizer.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    return model.frozen()


def save(network: Network, path: Path, credit: str) -> None:
    """Write weights, with the credit for the data that they learnt from."""
    with atomic_file(path) as file:
        np.savez(file, credit=credit, **network.arrays())
