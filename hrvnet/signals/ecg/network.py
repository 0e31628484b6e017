"""The small convolutional network behind the detector and the delineator, run by NumPy."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hrvnet.errors import require

SHIPPED = Path(__file__).parent / "weights"
VERSION = 1
FRAME = 4  # samples


@dataclass(frozen=True)
class Network:
    """Dilated residual convolutions over frames of four samples, with outputs for each sample.

    Attributes
    ----------
    kernels, biases : list of ndarray
        For each layer, `[3, inputs, outputs]` and `[outputs]`. All but the first and last add to
        their input.
    dilations : list of int
        For each layer, the frames between its three taps.
    """

    kernels: list[np.ndarray]
    biases: list[np.ndarray]
    dilations: list[int]

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Turn `[leads, samples, features]`, in whole frames, into `[leads, samples, logits]`."""
        leads, samples, _ = inputs.shape
        frames, last = samples // FRAME, len(self.kernels) - 1
        x = inputs.astype(np.float32, copy=False).reshape(leads, frames, -1)
        for k, (kernel, step) in enumerate(zip(self.kernels, self.dilations, strict=True)):
            active = np.maximum(x, np.zeros_like(x)) if k else x
            y = active @ kernel[1]
            y += self.biases[k]
            y[:, step:] += active[:, :-step] @ kernel[0]
            y[:, :-step] += active[:, step:] @ kernel[2]
            if 0 < k < last:
                y += x
            x = y
        return x.reshape(leads, samples, -1)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return what a file of weights holds."""
        return {
            "version": np.array(VERSION),
            "dilations": np.array(self.dilations),
            **{f"kernel{k}": kernel for k, kernel in enumerate(self.kernels)},
            **{f"bias{k}": bias for k, bias in enumerate(self.biases)},
        }


@cache
def load_network(path: Path) -> Network:
    """Read a file of weights. It holds plain arrays, so no code runs."""
    with np.load(path, allow_pickle=False) as file:
        require(file["version"] == VERSION, f"{path} is of another version. Install hrvnet again.")
        layers = range(len(file["dilations"]))
        kernels, biases = ([file[f"{name}{k}"] for k in layers] for name in ("kernel", "bias"))
        return Network(kernels, biases, file["dilations"].tolist())


def features(scaled: np.ndarray) -> np.ndarray:
    """Return the level and the slope of `[..., samples]`, compressed so that small waves count."""
    slope = np.diff(scaled, prepend=scaled[..., :1])
    return np.arcsinh(np.stack([scaled, 4 * slope], -1, dtype=np.float32))
