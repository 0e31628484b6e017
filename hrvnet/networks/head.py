"""Which parts of a network belong to its outputs."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from hrvnet.networks import build_network


class Head(NamedTuple):
    """What changes in a network with the number of its classes.

    Attributes
    ----------
    parts : tuple of str
        The starts of the names in `state_dict`: those that it declares, and those so sized.
    by_class : bool
        Whether each of these tensors has one row for each class.
    layers : tuple of str
        The names of the linear layers that turn features into logits; an ensemble has several.
    """

    parts: tuple[str, ...]
    by_class: bool
    layers: tuple[str, ...]


def find_head(spec: dict[str, Any]) -> Head:
    """Return the head of the network that `build_network` makes of a specification.

    >>> settings = {"input_shape": [12, 1000], "n_classes": 5, "members": 2}
    >>> find_head({"name": "ResNet1d", "settings": settings}).layers
    ('members.0.7', 'members.1.7')
    """
    shapes = []
    with torch.random.fork_rng(devices=[]):
        for count in (2, 3):
            network = build_network({**spec, "settings": {**spec["settings"], "n_classes": count}})
            shapes.append({key: np.shape(value) for key, value in network.state_dict().items()})
    two, three = shapes
    sized = [key for key, shape in two.items() if three.get(key) != shape]
    in_rows = [key for key in sized if three.get(key) == (3, *two[key][1:]) and two[key][0] == 2]
    layers = [
        name
        for name, part in network.named_modules()
        if isinstance(part, nn.Linear) and f"{name}.weight" in in_rows
    ]
    by_class = in_rows == sized and not network.class_parts
    return Head((*network.class_parts, *sized), by_class, tuple(layers))
