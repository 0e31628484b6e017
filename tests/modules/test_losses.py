import math

import numpy as np
import pytest
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy
from torchvision.ops import sigmoid_focal_loss

from hrvnet.modules.losses import balancing_weights, own_loss
from hrvnet.tasks import MultiLabel, SingleLabel

WEIGHTS = [0.5, 2.0, 3.0]


def test_one_label_against_torch_and_a_loop():
    logits, labels = 3 * torch.randn(20, 3), torch.randint(3, (20,))
    for targets in (labels, torch.randn(20, 3).softmax(1)):
        weighted = cross_entropy(
            logits, targets, torch.tensor(WEIGHTS), reduction="none", label_smoothing=0.1
        )
        torch.testing.assert_close(
            SingleLabel([]).loss(logits, targets, 0.1, WEIGHTS), weighted.mean()
        )
    right = [row[k] for row, k in zip(logits.softmax(1).tolist(), labels, strict=True)]
    focal = np.mean([-((1 - p) ** 2) * math.log(p) for p in right])
    assert SingleLabel([]).loss(logits, labels, power=2).item() == pytest.approx(focal, 1e-5)


def test_several_labels_against_torch():
    logits, targets = 3 * torch.randn(20, 3), torch.randint(2, (20, 3)).float()
    weighted = binary_cross_entropy_with_logits(logits, targets, pos_weight=torch.tensor(WEIGHTS))
    torch.testing.assert_close(MultiLabel([]).loss(logits, targets, weights=WEIGHTS), weighted)
    focal = sigmoid_focal_loss(logits, targets, alpha=-1)
    targets[:5] = torch.nan
    torch.testing.assert_close(MultiLabel([]).loss(logits, targets, power=2), focal[5:].mean())


@pytest.mark.parametrize("power", [0.0, 2.0])
def test_sure_logits_have_finite_gradients(power):
    logits = torch.tensor([[200.0, -200], [200, -200]], requires_grad=True)
    SingleLabel([]).loss(logits, torch.tensor([0, 1]), power=power).backward()
    MultiLabel([]).loss(logits, torch.eye(2), power=power).backward()
    assert logits.grad.isfinite().all()


def test_an_unknown_target_teaches_nothing():
    logits, targets = torch.zeros(1, 2, requires_grad=True), torch.tensor([[1.0, torch.nan]])
    own_loss(torch.nn.BCEWithLogitsLoss(), logits, targets).backward()
    assert logits.grad.tolist() == [[-0.25, 0.0]]


def test_weights_do_not_balance_what_is_drawn_in_balance():
    assert balancing_weights(np.array([0, 1, 1]), 3, np.array([1, 0.5, 0.5])) == [1, 1, 1]
