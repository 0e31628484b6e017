"""Decision trees as tensors, so that they are stored without pickle and run on any device."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hrvnet.errors import HrvnetError
from hrvnet.networks.base import take_stored_shapes


class Trees(nn.Module):
    """Sums the leaf values of many trees: `[B, features] -> [B, outputs]`."""

    roots: Tensor
    feature: Tensor
    threshold: Tensor
    branches: Tensor
    value: Tensor

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.register_buffer("roots", torch.zeros(1, dtype=torch.int32))
        self.register_buffer("feature", torch.zeros(1, dtype=torch.int32))
        self.register_buffer("threshold", torch.zeros(1))
        self.register_buffer("branches", torch.zeros(1, 2, dtype=torch.int32))
        self.register_buffer("value", torch.zeros(1, outputs))
        self.register_load_state_dict_pre_hook(take_stored_shapes)

    def adopt(self, trees: Sequence[Any], values: Sequence[np.ndarray]) -> None:
        """Take over scikit-learn `tree_` objects, with `[nodes, outputs]` values for each."""
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        branches = []
        for root, tree in zip(roots, trees, strict=True):
            pairs = np.stack([tree.children_left, tree.children_right], 1)
            own = np.arange(tree.node_count)[:, None]
            branches.append(root + np.where(pairs < 0, own, pairs))  # A leaf leads to itself.
        exact = np.concatenate([tree.threshold for tree in trees])
        rounded = exact.astype(np.float32)
        state = {
            "roots": roots,
            "feature": np.concatenate([tree.feature for tree in trees]).clip(0),
            # Rounding down keeps every float32 on the side where scikit-learn puts it.
            "threshold": np.where(rounded > exact, np.nextafter(rounded, -np.inf), rounded),
            "branches": np.concatenate(branches),
            "value": np.concatenate(values),
        }
        self.load_state_dict({name: torch.as_tensor(array) for name, array in state.items()})

    def forward(self, x: Tensor) -> Tensor:
        """Return the summed leaf values."""
        node = self.roots.expand(len(x), -1)
        for _ in range(len(self.feature)):
            right = x.gather(1, self.feature[node].long()) > self.threshold[node]
            previous, node = node, self.branches[node, right.int()]
            if torch.equal(previous, node):
                return self.value[node].sum(1)
        raise HrvnetError("The model's trees are damaged. Copy the model file again.")
