"""Stacked gated recurrent units."""

from collections.abc import Sequence

from torch import Tensor, nn

from hrvnet.errors import require_count
from hrvnet.networks.base import Network
from hrvnet.networks.layers import Frames


class GRU(Network):
    """`depth` GRU layers over frames of `frame` samples, averaged over time."""

    accepts = ("leads",)
    exportable = False

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        hidden: int = 48,
        depth: int = 5,
        frame: int = 20,
    ) -> None:
        super().__init__()
        for name, value in (("hidden", hidden), ("depth", depth), ("frame", frame)):
            require_count(f"model.{name}", value)
        self.frames = Frames(input_shape[0], hidden, frame)
        self.recurrent = nn.GRU(hidden, hidden, depth, batch_first=True)
        self.head = nn.Linear(hidden, n_classes)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, leads, steps]` to logits."""
        return self.head(self.recurrent(self.frames(x))[0].mean(1))
