import numpy as np
import pytest
import torch

from hrvnet import HrvnetError
from hrvnet.networks import RREnsemble, TrainingSet
from hrvnet.networks.layers import interval_views
from hrvnet.transforms import all_features, hrv_features, wavelet_features


def test_a_spliced_segment_is_labelled_by_its_shares():
    labels = torch.arange(40) % 2
    x = torch.stack([0.6 + 0.4 * labels, labels], 1)[:, :, None].repeat(1, 1, 100)
    before = x.clone()
    varied, targets = RREnsemble((2, 100), 2, rate_jitter=0, timing_noise_s=0).vary(x, labels)
    assert torch.equal(x, before) and varied.shape == (40, 2, 50)
    torch.testing.assert_close(varied[:, 1].mean(1), targets[:, 1])  # Channel 1 marks the origin.
    torch.testing.assert_close(varied[:, 0], x[:, 0, :50])
    assert torch.equal(targets.argmax(1), labels) and targets.amax(1).min() < 0.6


def test_the_logits_are_the_weighted_mean_of_the_parts():
    x = 0.7 + 0.2 * torch.rand(40, 1, 64)
    shares = {"series": 2, "standard_trees": 3, "trees": 1, "logistic": 1, "discriminant": 3}
    network = RREnsemble((1, 64), 2, members=2, trees=3, shares=shares).eval()
    network.conclude(TrainingSet(np.arange(40) % 2, [""] * 40, x.__getitem__, 0))
    standard = torch.stack(list(hrv_features(x[:, 0]).values()), 1)
    widest = torch.cat([all_features(x[:, 0]), wavelet_features(x[:, 0])], 1)
    expected = (
        0.1 * sum(member(interval_views(x)) for member in network.members)
        + 0.3 * network.fitted["standard_trees"](standard)
        + 0.1 * network.fitted["trees"](all_features(x[:, 0]))
        + 0.1 * network.fitted["logistic"](all_features(x[:, 0]))
        + 0.3 * network.fitted["discriminant"](widest)
    )
    torch.testing.assert_close(network(x), expected)


@pytest.mark.parametrize("shares", [{"series": 0}, {"trees": -1}, {"trees": "a"}, {"forest": 1}])
def test_unusable_shares_are_refused(shares):
    with pytest.raises(HrvnetError, match="model.shares"):
        RREnsemble((1, 64), 2, shares=shares)
