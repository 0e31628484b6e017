"""Unlike classifiers of a segment's intervals, averaged."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import torch
from torch import Tensor, nn

from hrvnet.errors import require, require_choice, require_count
from hrvnet.networks.base import Network, TrainingSet
from hrvnet.networks.features.discriminant import SubjectDiscriminant
from hrvnet.networks.features.hrv_baselines import HRVBoosting, HRVLogistic
from hrvnet.networks.layers import interval_views, mean_of_members, scaled
from hrvnet.transforms import all_features, hrv_features, wavelet_features
from hrvnet.transforms.jitter import jitter_intervals

_SHARES = {"series": 4.0, "standard_trees": 1.0, "trees": 1.0, "logistic": 0.0, "discriminant": 0.0}


class RREnsemble(Network):
    """The weighted mean logits of convolutional networks and of models on features.

    Few people make it easy to learn who someone is instead of what they have. Each part does so
    in its own way, and the mean keeps what they agree on.

    Parameters
    ----------
    members, width : int, float
        The number of convolutional networks, and a factor on their channels.
    rate_jitter, timing_noise_s, splice : float
        For `vary`: the deviation of the change to the logarithm of a segment's mean, the largest
        deviation of the noise on its beat times, and the largest share that is replaced.
    trees : int
        Rounds of boosting.
    shares : mapping
        The weight of `series` (the networks), `standard_trees` (boosting on `hrv_features`),
        `trees` and `logistic` (on `all_features`), and `discriminant` (`SubjectDiscriminant` on
        those and `wavelet_features`). A model on features with 0 is left out.
    """

    accepts = ("intervals",)
    exportable = False

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        members: int = 4,
        width: float = 1.0,
        rate_jitter: float = 0.09,
        timing_noise_s: float = 0.004,
        splice: float = 0.5,
        trees: int = 200,
        shares: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__()
        require_count("model.members", members)
        shares = {**_SHARES, **(shares or {})}
        for name, share in shares.items():
            require_choice("part of model.shares", name, _SHARES)
            require(
                isinstance(share, int | float) and share >= 0,
                f"model.shares.{name} must be a number from 0 up.",
            )
        require(shares["series"] > 0, "model.shares.series must be above 0.")
        self.shares = {name: share / sum(shares.values()) for name, share in shares.items()}
        require(0 <= splice < 1, "model.splice must be from 0 to below 1.")
        self.n_classes, self.splice = n_classes, splice
        self.rate_jitter, self.timing_noise_s = rate_jitter, timing_noise_s
        example = torch.ones(1, *input_shape)
        views = interval_views(example).shape[1]
        self.members = nn.ModuleList(_Series(views, n_classes, width) for _ in range(members))
        standard = len(hrv_features(*example.unbind(1)))
        every = all_features(*example.unbind(1)).shape[1]
        most = every + wavelet_features(example[:, 0]).shape[1]
        # The standard features come first, so each model takes the first so many.
        self.columns = {
            "standard_trees": standard,
            "trees": every,
            "logistic": every,
            "discriminant": most,
        }
        parts = {
            "standard_trees": HRVBoosting((standard,), n_classes, trees),
            "trees": HRVBoosting((every,), n_classes, trees),
            "logistic": HRVLogistic((every,), n_classes, c=0.005),
            "discriminant": SubjectDiscriminant((most,), n_classes),
        }
        self.fitted = nn.ModuleDict({name: part for name, part in parts.items() if shares[name]})
        self.fitted.requires_grad_(False)
        for weight in self.fitted.parameters():
            nn.init.zeros_(weight)  # Until `conclude`, validation sees the networks alone.

    def conclude(self, data: TrainingSet) -> None:
        """Fit the models on features."""
        features = data.map(self.features)
        for name, part in self.fitted.items():
            assert isinstance(part, Network)
            part.conclude(replace(data, inputs=features[:, : self.columns[name]].__getitem__))

    def forward(self, x: Tensor, features: Tensor | None = None) -> Tensor:
        """Map `[B, channels, N]` to logits. `features` saves computing them again."""
        logits = mean_of_members(self.members, interval_views(x))
        if self.training:
            return logits
        logits = self.shares["series"] * logits
        features = self.features(x) if features is None else features
        for name, part in self.fitted.items():
            logits = logits + self.shares[name] * part(features[:, : self.columns[name]])
        return logits

    def vary(self, x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Return half of each segment, changed so that it says less about whose it is.

        Its mean moves, its beat times get noise, and part of it comes from another segment,
        whose class counts by its share.
        """
        batch, half = len(x), x.shape[2] // 2
        x = x.narrow(2, int(torch.randint(half + 1, ())), half).clone()
        x[:, 0] = jitter_intervals(x[:, 0], self.rate_jitter, self.timing_noise_s)
        cut = (self.splice * half * torch.rand(batch, 1, device=x.device)).long()
        other = x.roll(1, 0)
        other[:, 0] += (x[:, 0] - other[:, 0]).gather(1, cut)  # The two meet without a jump.
        foreign = torch.arange(half, device=x.device) < cut
        targets = (
            nn.functional.one_hot(labels, self.n_classes).float() if labels.ndim == 1 else labels
        )
        return torch.where(foreign[:, None], other, x), targets.lerp(targets.roll(1, 0), cut / half)

    def features(self, x: Tensor) -> Tensor:
        """Return `all_features`, then the `wavelet_features` if a part takes them."""
        x = x.detach()
        wavelets = [wavelet_features(x[:, 0])] if self.shares["discriminant"] else []
        return torch.cat([all_features(*x.unbind(1)), *wavelets], 1)


class _Series(nn.Module):
    """Five convolutions; the classes are read from the mean over time of the last four."""

    def __init__(self, views: int, n_classes: int, width: float) -> None:
        super().__init__()
        channels = [views, *(scaled(count, width) for count in (16, 16, 32, 32, 32))]
        # As 2-D convolutions in channels-last memory they run faster on a CPU.
        self.layers = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(inputs, outputs, (1, 5), (1, 2 if k else 1), (0, 2), bias=False),
                nn.BatchNorm2d(outputs),
                nn.ReLU(inplace=True),
            )
            for k, (inputs, outputs) in enumerate(pairwise(channels))
        )
        self.head = nn.Sequential(nn.Dropout(0.1), nn.Linear(sum(channels[2:]), n_classes))

    def forward(self, x: Tensor) -> Tensor:
        x, pooled = x[:, :, None].contiguous(memory_format=torch.channels_last), []
        for layer in self.layers:
            x = layer(x)
            pooled.append(x.mean((2, 3)))
        return self.head(torch.cat(pooled[1:], 1))
