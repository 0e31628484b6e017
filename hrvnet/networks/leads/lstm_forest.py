"""LSTM features for a random forest."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.errors import require_count
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.features.trees import Trees
from hrvnet.networks.layers import Frames


class LSTMForest(Network):
    """Two LSTMs of `depth` layers in series, over frames of `frame` samples.

    They are trained through a linear layer. A forest of `trees` then takes its place, on the
    outputs of both LSTMs averaged over time. In a multi-label task its leaves hold the share of
    records with each class, and then the share without.
    """

    accepts = ("leads",)
    needs_classes = True
    exportable = False
    class_parts = ("forest", "grown")
    grown: Tensor

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        hidden: int = 48,
        depth: int = 3,
        frame: int = 20,
        trees: int = 160,
    ) -> None:
        super().__init__()
        for name, value in {
            "hidden": hidden,
            "depth": depth,
            "frame": frame,
            "trees": trees,
        }.items():
            require_count(f"model.{name}", value)
        self.n_trees = trees
        self.frames = Frames(input_shape[0], hidden, frame)
        self.first = nn.LSTM(hidden, hidden, depth, batch_first=True)
        self.second = nn.LSTM(hidden, hidden, depth, batch_first=True)
        self.head = nn.Linear(2 * hidden, n_classes)
        self.forest = Trees(n_classes)
        self.register_buffer("grown", torch.tensor(False))
        # Torch's own start lets the signal fade within a few layers.
        for name, weight in [*self.first.named_parameters(), *self.second.named_parameters()]:
            if name.startswith("weight_ih"):
                nn.init.normal_(weight, std=2 / hidden**0.5)
            elif name.startswith("bias_ih"):
                nn.init.ones_(weight[hidden : 2 * hidden])

    def features(self, x: Tensor) -> Tensor:
        """Map `[B, leads, steps]` to the forest's input."""
        early = self.first(self.frames(x))[0]
        return torch.cat([early.mean(1), self.second(early)[0].mean(1)], 1)

    def vary(self, x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Set aside the forest of a pretrained network, since training changes its features."""
        self.grown.fill_(False)
        return x, labels

    def conclude(self, data: TrainingSet) -> None:
        """Grow the forest."""
        from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

        kind, targets = RandomForestClassifier, data.labels
        if targets.ndim == 2:  # On 0 and 1, the squared error splits as Gini's index does.
            unknown = np.isnan(targets)
            usual = data.members.sum(0) / (~unknown).sum(0).clip(1)
            targets = np.where(unknown, usual, targets)
            kind, targets = RandomForestRegressor, np.c_[targets, 1 - targets]
        forest = kind(self.n_trees, max_features="sqrt", random_state=data.seed)
        forest.fit(data.map(self.features).cpu().numpy(), targets)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        values = [tree.value.reshape(tree.node_count, -1) / len(trees) for tree in trees]
        self.forest.adopt(trees, values)
        self.grown.fill_(True)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, leads, steps]` to logits."""
        features = self.features(x)
        if self.training or not self.grown:
            return self.head(features)
        log_shares = (self.forest(features) + 0.5 / self.n_trees).log()
        present, *absent = log_shares.split(self.head.out_features, 1)
        return present - sum(absent)
