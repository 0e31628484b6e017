"""Tell a rhythm that is irregular like atrial fibrillation, from its intervals alone.

Ectopic beats and artefacts make large changes too, but they come in patterns and leave many
intervals alike, and breathing makes changes that follow from the last ones. In fibrillation hardly
any interval foretells another. A small convolutional network learns the difference.
"""

import functools
import json
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.errors import require
from hrvnet.io.atomic import write_json

WINDOW = 64  # the fewest intervals that it judges
FORMAT = 2
SHIPPED = Path(__file__).parent / "irregularity.json"
_CHANGE_UNIT = 0.04  # Smaller changes, as shares of an interval, count linearly.
_LAGS, _TOLERANCES, _NEIGHBOURS = (1, 2, 3, 4), (0.03, 0.08, 0.2), 8
_STRIDE = 4
# Both are multiples of the stride, and the margin is beyond what an answer depends on.
_PIECE, _MARGIN = 16_384, 128


def interval_features(rr_s: Tensor) -> Tensor:
    """Map `[B, n]` intervals, of which none was dropped, to `[B, 13, n]`.

    They are the level, the changes at each lag and their sizes, how many neighbours are alike at
    each tolerance, and the offset from the neighbours. The shipped weights depend on this order.
    """
    x = rr_s.log()[:, None]
    near = nn.functional.pad(x, (_NEIGHBOURS, _NEIGHBOURS), "reflect")
    near = near.unfold(2, 2 * _NEIGHBOURS + 1, 1)
    changes = torch.cat([x - near[..., _NEIGHBOURS - lag] for lag in _LAGS], 1)
    changes, offset = (changes / _CHANGE_UNIT).asinh(), ((x - near.mean(3)) / _CHANGE_UNIT).asinh()
    distance = (near - x[..., None]).abs()
    alike = [((1 - distance / tolerance).relu().sum(3) - 0.5).log() for tolerance in _TOLERANCES]
    return torch.cat([2 * x + 0.5, changes, changes.abs(), *alike, offset], 1)


class Irregularity(nn.Module):
    """Gives each interval the log-odds of fibrillation, from about 140 intervals around it."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Sequential(_conv(13, 24, 3), _conv(24, 32, 5, 2), _conv(32, 32, 3, 2))
        self.context = nn.ModuleList(_conv(32, 32, 3, dilation=step) for step in (1, 3, 9, 1))
        self.head = nn.Conv1d(32, 1, 1)

    def forward(self, rr_s: Tensor) -> Tensor:
        """Map `[B, n]` intervals to `[B, n]` log-odds."""
        x = self.stem(interval_features(rr_s))
        for layer in self.context:
            x = x + layer(x)
        return self.head(x)[:, 0].repeat_interleave(_STRIDE, 1)[:, : rr_s.shape[1]]

    @torch.no_grad()
    def odds(self, rr_s: np.ndarray) -> np.ndarray:
        """Return `forward` of `[B, n]` intervals, with memory that does not grow with n."""
        parts = []
        for start in range(0, rr_s.shape[1], _PIECE):
            before = min(start, _MARGIN)
            piece = rr_s[:, start - before : start + _PIECE + _MARGIN].astype(np.float32)
            parts.append(self(torch.from_numpy(piece))[:, before : before + _PIECE])
        return torch.cat(parts, 1).double().numpy()

    def write(self, path: Path, credit: str) -> None:
        """Store the weights as JSON."""
        state = {name: part.double().numpy().round(5) for name, part in self.state_dict().items()}
        write_json(path, {"format": FORMAT, "credit": credit, "state": state})

    @staticmethod
    @functools.cache
    def read(path: Path = SHIPPED) -> "Irregularity":
        """Undo `write`."""
        content = json.loads(path.read_bytes())
        require(content["format"] == FORMAT, f"{path} has another format. Install hrvnet again.")
        with torch.random.fork_rng(
            devices=[]
        ):  # Reading must not move a training's random numbers.
            network = Irregularity().float()
        network.load_state_dict({name: torch.tensor(v) for name, v in content["state"].items()})
        return network.eval()


def _conv(inputs: int, outputs: int, size: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    conv = nn.Conv1d(inputs, outputs, size, stride, dilation * (size // 2), dilation, bias=False)
    return nn.Sequential(conv, nn.BatchNorm1d(outputs), nn.ReLU())
