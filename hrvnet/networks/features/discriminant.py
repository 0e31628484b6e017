"""A linear discriminant that counts people, not segments."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from hrvnet.errors import require
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.features.hrv_baselines import HRVLogistic
from hrvnet.networks.layers import Standardize


class SubjectDiscriminant(Network):
    """Fisher's discriminant on features, and on their `products` with the first, the mean interval.

    Thousands of segments show well how features vary within a person, but a few dozen people show
    poorly how they vary between people. So the covariance is the one within subjects, plus only the
    share `between` of the one between subjects of a class, plus `ridge`. Each subject counts once
    in a class's mean. A logistic regression turns the scores into logits. For a number, the
    means lie on a line, in place of one for each class.
    """

    accepts = ("features",)
    by_gradient = False
    exportable = False
    directions: Tensor

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        between: float = 0.05,
        ridge: float = 0.05,
        products: bool = True,
    ) -> None:
        super().__init__()
        self.n_classes, self.between, self.ridge = n_classes, between, ridge
        self.products, terms = products, input_shape[0] * (2 if products else 1)
        self.scale = Standardize(input_shape[0])
        self.rescale = Standardize(terms)
        self.register_buffer("directions", torch.zeros(terms, n_classes))
        self.logistic = HRVLogistic((n_classes,), n_classes)

    def conclude(self, data: TrainingSet) -> None:
        """Fit the directions, then the regression."""
        features = self.rescale.fit(self._terms(self.scale.fit(data.map(nn.Identity()))))
        x = features.cpu().double()
        # A subject with records of several classes is one group in each.
        groups, keys = pd.MultiIndex.from_arrays(
            [data.subjects or data.records, data.labels.ravel()]
        ).factorize()
        group, label = torch.tensor(groups), torch.tensor([key[1] for key in keys])
        group_means = _means(x, group, len(keys))
        if data.numeric:
            centred = (label - label.mean()).double()[:, None]
            contrasts = centred.T @ group_means / centred.square().sum().clamp(min=1e-12)
            expected = group_means.mean(0) + centred @ contrasts
        else:
            class_means = _means(group_means, label, self.n_classes)
            contrasts, expected = class_means - class_means.mean(0), class_means[label]
        within, between = x - group_means[group], group_means - expected
        covariance = (
            within.T @ within / len(within)
            + self.between * between.T @ between / len(between)
            + self.ridge * torch.eye(x.shape[1])
        )
        self.directions.copy_(torch.linalg.solve(covariance, contrasts.T))
        self.logistic.conclude(replace(data, inputs=(features @ self.directions).__getitem__))

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, features]` to logits."""
        return self.logistic(self.rescale(self._terms(self.scale(x))) @ self.directions)

    def _terms(self, x: Tensor) -> Tensor:
        """Let each feature weigh differently at a fast and at a slow rate."""
        return torch.cat([x, x * x[:, :1].tanh()], 1) if self.products else x


def check_share(share: float) -> None:
    """Refuse an unusable weight of a discriminant beside a network's own class layer."""
    require(0 <= share < 1, "model.discriminant must be from 0 to below 1.")


def unfitted(features: int, n_classes: int, products: bool = True) -> SubjectDiscriminant:
    """Return a discriminant that gives zeros, so that validation sees its network alone."""
    discriminant = SubjectDiscriminant((features,), n_classes, products=products)
    for weight in discriminant.requires_grad_(False).parameters():
        nn.init.zeros_(weight)
    return discriminant


def fit_to_activations(
    discriminant: SubjectDiscriminant,
    data: TrainingSet,
    activations: Callable[[Tensor], Tensor],
    samples: int,
) -> None:
    """Fit it to a network's features of about so many samples, among which no class is missing."""
    each = [] if data.numeric else [data.sample(2, label) for label in np.unique(data.labels)]
    rows = np.unique(np.concatenate([data.sample(samples), *each]))
    part = TrainingSet(
        data.labels[rows],
        np.take(data.subjects or data.records, rows).tolist(),
        lambda places: data.inputs(rows[places]),
        data.seed,
        numeric=data.numeric,
    )
    features = part.map(activations, batch_size=32)
    discriminant.conclude(replace(part, inputs=features.__getitem__))


def _means(x: Tensor, group: Tensor, count: int) -> Tensor:
    sums = x.new_zeros(count, x.shape[1]).index_add_(0, group, x)
    return sums / group.bincount(minlength=count)[:, None]
