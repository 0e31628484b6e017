"""SE-Inception's faster layers against the plain ones that they equal."""

from copy import deepcopy

import pytest
import torch
from torch import nn
from torchvision.ops import SqueezeExcitation

from hrvnet.networks import SEInception
from hrvnet.networks.image.se_inception import PoolingBranch, SqueezeExcite


def plain(layer):
    if isinstance(layer, PoolingBranch):
        return nn.Sequential(*deepcopy(layer))
    reference = SqueezeExcitation(layer.fc1.in_channels, layer.fc1.out_channels).double()
    reference.load_state_dict(layer.state_dict())
    return reference


@pytest.mark.parametrize("kind", [PoolingBranch, SqueezeExcite])
def test_values_and_gradients_are_those_of_the_plain_layers(kind):
    torch.manual_seed(0)
    network = SEInception((1, 75, 75), 2, width=0.1, depth=1, init="he").double()
    layers = [layer for layer in network.modules() if isinstance(layer, kind)]
    assert len(layers) == 3
    for layer in layers:
        x = torch.randn(3, next(layer.parameters()).shape[1], 5, 4, dtype=torch.float64)
        results = []
        for each in (plain(layer), layer):
            y = each(x.requires_grad_())
            results.append([y, *torch.autograd.grad(y.sin().sum(), [x, *each.parameters()])])
        torch.testing.assert_close(*results)
