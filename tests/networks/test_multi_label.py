import numpy as np
import pytest
import torch

from hrvnet import networks
from hrvnet.networks.base import REGISTRY
from hrvnet.networks.rbpnn.beat_patterns import BeatPatterns
from hrvnet.networks.rbpnn.rhythm import RhythmPatterns
from hrvnet.tasks import MultiLabel
from tests.heartbeats import beating
from tests.networks.test_networks import SMALL

# The third class has no record, the last record no class, and one label is unknown.
LABELS = np.array([[1, 1, 0], [1, 0, 0], [0, 1, 0], [1, np.nan, 0], [0, 1, 0], [0, 0, 0]], "f4")


def training_set(x, labels):
    return networks.TrainingSet(labels, [f"r{k}" for k in range(len(x))], x.__getitem__, 0)


@pytest.mark.parametrize(
    "name", [name for name in SMALL if {"leads", "strip"} & {*REGISTRY[name].accepts}]
)
def test_every_lead_network_takes_several_labels(name):
    shape, settings = SMALL[name]
    network, x = REGISTRY[name](shape, 3, **settings), torch.rand(6, *shape)
    with torch.no_grad():
        network.eval().prepare(training_set(x, LABELS))
    varied, targets = network.train().vary(x, torch.tensor(LABELS))
    (MultiLabel(list("abc")).loss(network(varied), targets) + network.penalty()).backward()
    assert all(weight.grad.isfinite().all() for weight in network.parameters())
    with torch.no_grad():
        network.eval().conclude(training_set(x, LABELS))
        logits, copy = network(x), REGISTRY[name](shape, 3, **settings).eval()
        copy.load_state_dict(network.state_dict())
        assert logits.shape == (6, 3)
        assert logits.isfinite().all()
        assert torch.equal(copy(x), logits)


def test_a_named_record_is_a_centre_of_each_of_its_classes():
    network = networks.CNNRBPNN((2, 400), 3, centres=["r0", "r2"], steps=16).eval()
    with torch.no_grad():
        network.prepare(training_set(torch.rand(6, 2, 400), LABELS))
    assert network.centre_records == ["r0", "r0", "r2"]
    assert network.centre_classes.tolist() == [0, 1, 1]


@pytest.mark.parametrize("kind", [RhythmPatterns, BeatPatterns])
def test_pattern_layers_can_find_both_classes_or_neither(kind):
    rng = np.random.default_rng(0)
    labels = np.array([[0, 0], [1, 0], [0, 1], [1, 1]] * 8, "f4")
    rr_s = [(1.1 - 0.6 * fast) * (1 + odd * rng.uniform(-0.3, 0.3, 30)) for fast, odd in labels]
    x = torch.cat([beating(np.cumsum(own), seed=k) for k, own in enumerate(rr_s)])
    patterns = kind(2, 100)
    (patterns.prepare if kind is RhythmPatterns else patterns.fit)(training_set(x[8:], labels[8:]))
    assert ((patterns(x[:8]) > 0).numpy() == labels[:8]).all()


def test_the_forest_gives_log_odds():
    x = torch.cat([torch.rand(10, 3, 100), 5 + torch.rand(10, 3, 100)])
    labels = np.repeat(np.array([[0, 0], [1, 1]], "f4"), 10, 0)
    network = networks.LSTMForest((3, 100), 2, hidden=8, trees=10).eval()
    with torch.no_grad():
        network.conclude(training_set(x, labels))
        np.testing.assert_allclose(network(x).sigmoid(), labels, atol=0.15)
