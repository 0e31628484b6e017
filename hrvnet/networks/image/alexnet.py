"""A fully convolutional AlexNet."""

from collections.abc import Sequence

from torch import Tensor, nn

from hrvnet.errors import require_choice, require_count
from hrvnet.networks.image.staged import StagedNetwork
from hrvnet.networks.layers import PooledLinear, scaled


class AlexNet(StagedNetwork):
    """Five convolutions, then the dense layers as convolutions and global average pooling.

    `width` multiplies every channel count. `init` is `paper`, N(0, 0.01^2), or `he`. `norm` is
    `response`, as in the paper, or `batch`, which follows every convolution instead. `stride` is
    that of the first convolution, and `window` the side of the first dense layer's; lower ones
    take smaller images.
    """

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        width: float = 1.0,
        dropout: float = 0.5,
        init: str = "paper",
        norm: str = "response",
        stride: int = 4,
        window: int = 6,
        discriminant: float = 0.0,
    ) -> None:
        require_choice("model.norm", norm, ("response", "batch"))
        require_count("model.stride", stride)
        require_count("model.window", window)
        batch = norm == "batch"
        response = nn.Identity if batch else ResponseNorm
        c1, c2, c3, c4, dense = (scaled(count, width) for count in (64, 192, 384, 256, 4096))

        def conv(inputs: int, outputs: int, size: int, stride: int = 1, pad: int = 0) -> nn.Module:
            return nn.Sequential(
                nn.Conv2d(inputs, outputs, size, stride, pad, bias=not batch),
                *([nn.BatchNorm2d(outputs)] if batch else []),
                nn.ReLU(inplace=True),
            )

        body = nn.Sequential(
            conv(input_shape[-3], c1, 11, stride, 2),
            response(),
            nn.MaxPool2d(3, 2),
            conv(c1, c2, 5, pad=2),
            response(),
            nn.MaxPool2d(3, 2),
            conv(c2, c3, 3, pad=1),
            conv(c3, c4, 3, pad=1),
            conv(c4, c4, 3, pad=1),
            nn.MaxPool2d(3, 2),
            conv(c4, dense, window),
            nn.Dropout(dropout),
            conv(dense, dense, 1),
            nn.Dropout(dropout),
        )
        least_side = (8 * window + 6) * stride + 7
        super().__init__(
            body, PooledLinear(dense, n_classes), init, input_shape, least_side, discriminant
        )


class ResponseNorm(nn.Module):
    """`nn.LocalResponseNorm(5, 1e-4, 0.75, 2)`, in a form that has bfloat16 and ONNX kernels."""

    def forward(self, x: Tensor) -> Tensor:
        """Divide by the activity of five neighbouring channels."""
        channels = x.shape[1]
        squares = nn.functional.pad(x * x, (0, 0, 0, 0, 2, 2))
        total = sum((squares[:, k : k + channels] for k in range(1, 5)), squares[:, :channels])
        root = (total * (1e-4 / 5) + 2).rsqrt()
        return x * (root * root.sqrt())
