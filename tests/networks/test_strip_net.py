import numpy as np
import pytest
import torch

from hrvnet import HrvnetError
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.networks import StripNet
from hrvnet.networks.leads import strip_net
from hrvnet.transforms import MarkedStrip


def window(seconds, steps=3000, rhythm="sr"):
    signals, beats, _ = synthetic_ecg(rhythm, seconds, 100, np.random.default_rng(0))
    lead = signals.values[:1].astype("f4")
    return np.pad(lead, ((0, 0), (0, steps - lead.shape[1])), mode="median")[None], beats


def test_a_strip_has_no_unit_polarity_or_padding():
    samples, beats = window(10)
    marked = MarkedStrip().select(samples)
    assert np.array_equal(MarkedStrip().select(-samples), marked)
    np.testing.assert_allclose(MarkedStrip().select(700 * samples + 2048), marked, atol=1e-3)
    np.testing.assert_allclose(np.flatnonzero(marked[0, 1]), beats, atol=1)
    assert marked[0, 0, beats].min() > 0.5
    assert not marked[..., 1000:].any()


def test_several_leads_are_refused():
    with pytest.raises(HrvnetError, match="one lead, not 12"):
        MarkedStrip().select(np.ones((1, 12, 1000), "f4"))


def test_the_length_of_the_padding_changes_nothing():
    network = StripNet((2, 3000), 4, width=0.25).eval()
    short, long = (torch.tensor(MarkedStrip().select(window(10, n)[0])) for n in (2000, 6000))
    torch.testing.assert_close(network(short), network(long), atol=1e-5, rtol=0)


def test_the_trees_read_the_quantiles_of_the_real_beats():
    x = torch.tensor(MarkedStrip().select(window(20, rhythm="afib")[0]))
    beats, table = StripNet((2, 3000), 4, width=0.25)._described(x)
    expected = np.quantile(table[beats.present], strip_net._QUANTILES, 0, method="nearest")
    found = strip_net._summary(beats, table)[0, : expected.size]
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-6)
