"""The contract of a network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.console import progress, say
from hrvnet.errors import require

REGISTRY: dict[str, type["Network"]] = {}


@dataclass(frozen=True)
class TrainingSet:
    """The training side of a fold, for networks that learn other than by gradients.

    `labels` are class numbers or, in a multi-label task, `[n, classes]` of 1, 0 and NaN (unknown).
    If they are `numeric`, they are `[n, 1]`: a number, on the scale of the network's output.
    `inputs` takes positions in `labels` and `records`, and returns those samples as network
    input, without augmentation, on the network's device. `withheld` holds only the names of the
    cohort's other records. `subjects` names each sample's subject; if it is empty, each record is
    one.
    """

    labels: np.ndarray
    records: Sequence[str]
    inputs: Callable[[np.ndarray], Tensor]
    seed: int
    withheld: frozenset[str] = frozenset()
    subjects: Sequence[str] = ()
    numeric: bool = False

    @property
    def members(self) -> np.ndarray:
        """Whether each sample has each class, `[n, classes]`, in either kind of task."""
        if self.labels.ndim == 2:
            return self.labels == 1
        return self.labels[:, None] == np.arange(self.labels.max() + 1)

    def sample(self, count: int, label: int | None = None) -> np.ndarray:
        """Return at most `count` seeded random positions, of one class or of any."""
        rows = (
            np.arange(len(self.labels)) if label is None else np.flatnonzero(self.members[:, label])
        )
        return np.sort(np.random.default_rng(self.seed).permutation(rows)[:count])

    def among_training(self, names: Sequence[str]) -> list[str]:
        """Return those of the named records that train. An unknown name is an error."""
        require(not isinstance(names, str), "Record names must be a list, such as [a,b].")
        wanted, own = list(dict.fromkeys(map(str, names))), set(self.records)
        unknown = [name for name in wanted if name not in own and name not in self.withheld]
        require(not unknown, f"The dataset has no record {', '.join(unknown)}. Check the names.")
        if passed := [name for name in wanted if name not in own]:
            say(f"Not on this fold's training side, so not used: {', '.join(passed)}")
        return [name for name in wanted if name in own]

    def map(self, function: Callable[[Tensor], Tensor], batch_size: int = 256) -> Tensor:
        """Apply a function to all inputs, batch by batch, and join the results."""
        rows = np.arange(len(self.labels))
        parts = np.split(rows, rows[batch_size::batch_size])
        return torch.cat([function(self.inputs(part)) for part in progress(parts, "Features")])


class Network(nn.Module):
    """Maps a batch to logits, `[B, n_classes]`.

    A subclass takes `input_shape` (of one sample) and `n_classes`, then its own plain settings.
    Defining it registers it, so that a model file can name it without anything being imported
    on the file's word.

    Attributes
    ----------
    accepts : tuple of str
        The representations it takes: `image`, `intervals`, `features`, `leads` or `strip`.
    by_gradient : bool
        Whether it has weights for an optimiser.
    needs_classes : bool
        Whether it cannot learn a number. For a number, `n_classes` is 1.
    mixed_precision : bool
        Whether `trainer.precision=auto` may train it in 16 bits.
    exportable : bool
        Whether it can be written as ONNX.
    rotatable : bool
        Whether `fit.augment.shift` applies. The seam of a rotated window looks like an early beat.
    class_parts : tuple of str
        Its head: the starts of the names in `state_dict` that belong to the classes.
        Fine-tuning makes them anew for other classes, and does not freeze them. Tensors whose
        first shape depends on `n_classes` need not be named.
    """

    accepts: ClassVar[tuple[str, ...]] = ()
    by_gradient: ClassVar[bool] = True
    needs_classes: ClassVar[bool] = False
    mixed_precision: ClassVar[bool] = False
    exportable: ClassVar[bool] = True
    rotatable: ClassVar[bool] = True
    class_parts: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        REGISTRY[cls.registered_name()] = cls

    @classmethod
    def registered_name(cls) -> str:
        """Return the name in model files: the bare one for our networks, else with the module."""
        ours = cls.__module__.startswith("hrvnet.networks.")
        return cls.__name__ if ours else f"{cls.__module__}.{cls.__qualname__}"

    def prepare(self, data: TrainingSet) -> None:
        """Learn what gradient training starts from. Called in eval mode, without gradients."""

    def conclude(self, data: TrainingSet) -> None:
        """Learn what follows gradient training. Called in eval mode, without gradients."""

    def vary(self, x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Return the batch to train on, with its labels or `[B, n_classes]` shares."""
        return x, labels

    def penalty(self) -> Tensor | float:
        """Return a term to add to the training loss."""
        return 0.0


def take_stored_shapes(module: nn.Module, state: dict[str, Any], prefix: str, *_: Any) -> None:
    """Resize a module's own tensors to those being loaded. For `register_load_state_dict_pre_hook`.

    It serves tensors whose size is learned, such as trees and centres.
    """
    for name, tensor in [
        *module.named_parameters(recurse=False),
        *module.named_buffers(recurse=False),
    ]:
        stored = state.get(prefix + name)
        if stored is not None and stored.shape != tensor.shape:
            tensor.data = tensor.new_zeros(stored.shape)
