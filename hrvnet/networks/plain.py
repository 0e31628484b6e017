"""A user's plain `nn.Module` as a `Network`."""

import inspect
from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any, ClassVar

from torch import Tensor, nn

from hrvnet.errors import require
from hrvnet.networks.base import REGISTRY, Network

_CLASS_COUNTS = ("n_classes", "num_classes")


class PlainNetwork(Network):
    """Holds a `plain` module, which is told the number of classes and, if it asks, the shape."""

    accepts = ("image", "intervals", "features", "leads", "strip")
    plain: ClassVar[type[nn.Module]]

    def __init__(self, input_shape: Sequence[int], n_classes: int, **settings: Any) -> None:
        super().__init__()
        told = {"input_shape": input_shape, **dict.fromkeys(_CLASS_COUNTS, n_classes)}
        asked = inspect.signature(self.plain).parameters
        self.module = self.plain(**{key: told[key] for key in told if key in asked}, **settings)
        self.n_classes = n_classes

    def forward(self, x: Tensor) -> Tensor:
        """Return the module's logits."""
        logits = self.module(x)
        require(
            isinstance(logits, Tensor) and logits.shape[1:] == (self.n_classes,),
            f"{self.plain.__name__} must return logits, [batch, {self.n_classes}].",
        )
        return logits


del REGISTRY[PlainNetwork.registered_name()]  # Only its subclasses hold a module.


def as_network(kind: Any) -> type[Network]:
    """Return a subclass of `Network` as it is, and a plain module's class as one of its name."""
    require(
        isinstance(kind, type) and issubclass(kind, nn.Module),
        f"{getattr(kind, '__name__', kind)} must be a subclass of torch.nn.Module.",
    )
    plain: Any = kind
    return kind if issubclass(kind, Network) else _holder(plain)


@cache
def _holder(kind: Any) -> type[Network]:
    require(
        _counts_classes(kind),
        f"{kind.__name__} must take the number of its outputs, as n_classes or num_classes.",
    )
    signature = inspect.signature(kind)
    own = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        else parameter
        for name, parameter in signature.parameters.items()
        if name not in ("input_shape", *_CLASS_COUNTS)
    ]
    names = {key: getattr(kind, key) for key in ("__module__", "__qualname__")}
    attributes = {"plain": kind, "accepts": getattr(kind, "accepts", PlainNetwork.accepts)}
    attributes["__signature__"] = signature.replace(parameters=own)
    return type(kind.__name__, (PlainNetwork,), names | attributes)


def adopt_modules(module: ModuleType) -> None:
    """Let model files name the plain modules that a Python module of the user's choice defines."""
    for kind in list(vars(module).values()):
        own = isinstance(kind, type) and kind.__module__ == module.__name__
        if own and issubclass(kind, nn.Module) and _counts_classes(kind):
            as_network(kind)


def _counts_classes(kind: type) -> bool:
    return not inspect.signature(kind).parameters.keys().isdisjoint(_CLASS_COUNTS)
