"""Logistic regression and gradient boosting on HRV features."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.errors import require_count, require_positive
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.features.trees import Trees
from hrvnet.networks.layers import Standardize


class HRVLogistic(Network):
    """Logistic regression on standardised features; `c` is the inverse of the L2 penalty.

    For a number, it is ridge regression.
    """

    accepts = ("features",)
    by_gradient = False
    exportable = False

    def __init__(self, input_shape: Sequence[int], n_classes: int, c: float = 1.0) -> None:
        super().__init__()
        require_positive("model.c", c)
        self.c = c
        self.scale = Standardize(input_shape[0])
        self.linear = nn.Linear(input_shape[0], n_classes)

    def conclude(self, data: TrainingSet) -> None:
        """Fit the regression."""
        from sklearn.linear_model import LogisticRegression, Ridge

        features = self.scale.fit(data.map(nn.Identity())).cpu().double().numpy()
        model = Ridge(1 / self.c) if data.numeric else LogisticRegression(C=self.c, max_iter=2000)
        fitted = model.fit(features, data.labels)
        rows = len(fitted.intercept_)  # With two classes there is one, for the second.
        for target, source in (
            (self.linear.weight, fitted.coef_),
            (self.linear.bias, fitted.intercept_),
        ):
            target.zero_()[-rows:] = torch.as_tensor(source).to(target)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, features]` to logits."""
        return self.linear(self.scale(x))


class HRVBoosting(Network):
    """Gradient-boosted trees: `trees` rounds of the given `depth`, shrunk by `rate`."""

    accepts = ("features",)
    by_gradient = False
    exportable = False

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        trees: int = 200,
        depth: int = 4,
        rate: float = 0.05,
    ) -> None:
        super().__init__()
        require_count("model.trees", trees)
        require_count("model.depth", depth)
        require_positive("model.rate", rate)
        self.rounds, self.depth, self.rate, self.n_classes = trees, depth, rate, n_classes
        self.trees = Trees(n_classes)

    def conclude(self, data: TrainingSet) -> None:
        """Grow the trees."""
        from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor

        fitted = (GradientBoostingRegressor if data.numeric else GradientBoostingClassifier)(
            n_estimators=self.rounds,
            max_depth=self.depth,
            learning_rate=self.rate,
            subsample=0.5,
            max_features="sqrt",
            init="zero",
            random_state=data.seed,
        ).fit(data.map(nn.Identity()).cpu().numpy(), data.labels.ravel())
        # A round has one tree for each class or, with two classes, one for the second.
        targets = np.eye(self.n_classes)[-fitted.estimators_.shape[1] :]
        trees = [estimator.tree_ for estimator in fitted.estimators_.ravel()]
        values = [
            self.rate * t.value[:, 0] * targets[k % len(targets)] for k, t in enumerate(trees)
        ]
        self.trees.adopt(trees, values)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, features]` to logits."""
        return self.trees(x)
