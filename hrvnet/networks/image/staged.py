"""Image networks whose class layer can see every stage."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hrvnet.networks.base import TrainingSet
from hrvnet.networks.features.discriminant import check_share, fit_to_activations, unfitted
from hrvnet.networks.layers import ImageNetwork, PooledLinear, float32

_UNIT = 0.02  # A mean activation well above this counts by its logarithm.
_DIAGONAL_UNIT = 0.005  # the same for a mean of pixels
_MOST_FEATURES = 1500
_FITTED_SAMPLES = 8000


class StagedNetwork(ImageNetwork):
    """An image network whose `body` is a chain of stages.

    `discriminant` is the weight of a second class layer, a `SubjectDiscriminant` that is fitted
    after training to the mean activations of all stages, over all of a segment's blocks. With 0
    there is none. With `diagonals` it is fitted to the image's `diagonal_means` instead.
    """

    body: nn.Sequential

    def __init__(
        self,
        body: nn.Sequential,
        head: PooledLinear,
        init: str,
        input_shape: Sequence[int],
        least_side: int,
        discriminant: float,
        diagonals: bool = False,
    ) -> None:
        super().__init__(body, head, init, input_shape[-1], least_side)
        check_share(discriminant)
        self.share, self.diagonals = discriminant, diagonals
        if discriminant:
            with torch.no_grad():
                features, _ = self.eval()._answers(torch.zeros(1, *input_shape[-3:]))
            self.discriminant = unfitted(features.shape[1], head.out_features, not diagonals)
            self.train()

    def conclude(self, data: TrainingSet) -> None:
        """Fit the discriminant."""
        if self.share:
            features = _diagonal_features if self.diagonals else lambda x: self._answers(x)[0]
            fit_to_activations(self.discriminant, data, features, _FITTED_SAMPLES)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, blocks, channels, side, side]`, or whole images, to logits."""
        if self.training or not self.share:
            return super().forward(x)
        features, logits = self._answers(x)
        return (1 - self.share) * logits + self.share * self.discriminant(features)

    def _answers(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the discriminant's features and the head's logits."""
        blocks = x if x.ndim == 5 else x[:, None]
        if self.diagonals:
            logits = super().forward(blocks.flatten(0, 1)).unflatten(0, blocks.shape[:2])
            return _diagonal_features(x), logits.mean(1)
        x, means = blocks.flatten(0, 1).contiguous(memory_format=torch.channels_last), []
        for stage in (nn.Identity(), *self.body):
            x = stage(x)
            means.append(x.mean((2, 3)).float())
        every, logits = (
            values.unflatten(0, blocks.shape[:2]).mean(1)
            for values in (torch.cat(means, 1), self.head(x))
        )
        step = -(-sum(mean.shape[1] for mean in means) // _MOST_FEATURES)
        return (every[:, ::step] / _UNIT).asinh(), logits


def diagonal_means(x: Tensor) -> Tensor:
    """Return the means of the pixels at 1, 2, 3 to 4, 5 to 8, ... from the main diagonal.

    `[B, blocks, channels, side, side]`, or whole images, give `[B, channels, bands]`. In a DDM that
    distance is the lag between the two runs of intervals.
    """
    image = x.mean(1) if x.ndim == 5 else x
    places = torch.arange(image.shape[-1], device=x.device)
    lags = (places[:, None] - places).abs().flatten()[:, None]
    ends = lags.new_tensor([2**k for k in range((int(image.shape[-1]) - 2).bit_length() + 1)])
    bands = ((2 * lags > ends) & (lags <= ends)).to(image.dtype)
    with float32(x):
        return image.flatten(2) @ (bands / bands.sum(0))


def _diagonal_features(x: Tensor) -> Tensor:
    return (diagonal_means(x).flatten(1) / _DIAGONAL_UNIT).asinh()
