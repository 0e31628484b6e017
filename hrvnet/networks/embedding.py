"""What enters the linear head of a network, noted while it runs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from hrvnet.errors import require
from hrvnet.networks.head import find_head
from hrvnet.networks.layers import PooledLinear


def head_layers(network: nn.Module, spec: dict[str, Any]) -> list[nn.Module]:
    """Return the last linear layers of the network of a specification, or refuse it."""
    names = find_head(spec).layers
    _require_head(names, spec["name"])
    return [network.get_submodule(name) for name in names]


@contextmanager
def noting_inputs(layers: Sequence[nn.Module]) -> Iterator[list[Tensor]]:
    """Give a list that gains the features, `[..., features]`, of each call to one of the layers."""
    noted: list[Tensor] = []

    def note(layer: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        x = inputs[0]
        noted.append(x.reshape(*x.shape[:2], -1).mean(2) if isinstance(layer, PooledLinear) else x)

    with ExitStack() as hooks:
        for layer in layers:
            hooks.enter_context(layer.register_forward_pre_hook(note))
        yield noted


def joined(noted: Sequence[Tensor], count: int) -> Tensor:
    """Return `[count, features]` from what `noting_inputs` saw of a batch of so many samples.

    A head that reads a sample in parts, such as beats, gives their mean. Zeros are padding.
    """
    _require_head(noted, "This network")
    parts = [x.reshape(count, -1, x.shape[-1]).float() for x in noted]
    return torch.cat([x.sum(1) / x.any(2).sum(1, keepdim=True).clamp(min=1) for x in parts], 1)


def _require_head(found: object, name: str) -> None:
    require(
        found,
        f"{name} does not end in a torch.nn.Linear layer, so it has no embedding. "
        "Use a model that does.",
    )
