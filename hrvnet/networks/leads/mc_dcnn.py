"""The multi-channel deep convolutional network of Zheng et al. (2014)."""

from collections.abc import Sequence

from torch import Tensor, nn

from hrvnet.errors import require_count
from hrvnet.networks.base import Network


class MCDCNN(Network):
    """For each lead 8, then 4, filters of width 5, each pooled by 2; then one hidden layer.

    The hidden layer is batch-normalised. With 30,000 inputs its units otherwise die within a few
    steps, and the network does not even fit its training records.
    """

    accepts = ("leads",)

    def __init__(
        self, input_shape: Sequence[int], n_classes: int, hidden: int = 440, dropout: float = 0.2
    ) -> None:
        super().__init__()
        require_count("model.hidden", hidden)
        leads, steps = input_shape
        self.layers = nn.Sequential()
        for inputs, outputs in ((1, 8), (8, 4)):
            self.layers.append(nn.Conv1d(inputs * leads, outputs * leads, 5, groups=leads))
            self.layers.append(nn.MaxPool1d(2)).append(nn.ReLU())
            steps = (steps - 4) // 2
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Linear(4 * leads * steps, hidden, bias=False),
            nn.BatchNorm1d(hidden),
            nn.ReLU(),
            nn.Dropout(dropout),
            nn.Linear(hidden, n_classes),
        )

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, leads, steps]` to logits."""
        return self.head(self.layers(x))
