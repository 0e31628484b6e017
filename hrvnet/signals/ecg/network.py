"""The small convolutional network behind the detector and the delineator, run by NumPy."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hrvnet.errors import require

SHIPPED = Path(__file__).parent / "weights"
VERSION = 1
FRAME = 4  # samples
# So many frames stay in the cache, and are too few for BLAS's threads, which round otherwise.
_ROWS = 252


@dataclass(frozen=True, eq=False)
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
        together = max(1, _ROWS * FRAME // inputs.shape[1])
        parts = [self._run(inputs[k : k + together]) for k in range(0, len(inputs), together)]
        return np.concatenate(parts)

    def _run(self, inputs: np.ndarray) -> np.ndarray:
        from scipy.linalg.blas import sgemm

        def add_product(target: np.ndarray, rows: np.ndarray, kernel: np.ndarray) -> None:
            for k in range(0, len(rows), _ROWS):  # In BLAS's order of memory, it adds in place.
                sgemm(1, kernel.T, rows[k : k + _ROWS].T, 1, target[k : k + _ROWS].T, 0, 0, 1)

        # With the leads of a frame in neighbouring rows, each tap reads one block of memory.
        leads, samples, _ = inputs.shape
        frames, last = samples // FRAME, len(self.kernels) - 1
        x = np.ascontiguousarray(inputs.reshape(leads, frames, -1).swapaxes(0, 1), np.float32)
        x = x.reshape(frames * leads, -1)
        zeros = np.zeros((len(x), len(self.biases[0])), np.float32)
        for k, (kernel, step) in enumerate(zip(self.kernels, self.dilations, strict=True)):
            active, shift = np.maximum(x, zeros) if k else x, step * leads
            if not 0 < k < last:
                x = np.zeros((len(x), kernel.shape[2]), np.float32)
            x += self.biases[k]
            add_product(x, active, kernel[1])
            add_product(x[shift:], active[:-shift], kernel[0])
            add_product(x[:-shift], active[shift:], kernel[2])
        return x.reshape(frames, leads, -1).swapaxes(0, 1).reshape(leads, samples, -1)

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
    both = np.zeros((*scaled.shape, 2), np.float32)
    both[..., 0], both[..., 1:, 1] = scaled, 4 * (scaled[..., 1:] - scaled[..., :-1])
    return np.arcsinh(both, out=both)
