import numpy as np
import pytest
import torch
from scipy import stats

from hrvnet import HrvnetError, ops
from hrvnet.transforms import DDMImages, ScaledLeads, hrv_features
from hrvnet.transforms.augment import augment_leads
from hrvnet.transforms.jitter import jitter_intervals


def test_stacked_images_have_the_kinds_as_channels():
    samples = np.random.default_rng(0).random((2, 2, 30), np.float32)
    transform = DDMImages(ops.DDM_KINDS)
    rr = torch.from_numpy(transform.select(samples))
    assert rr.shape == (2, 30)
    assert torch.equal(transform(rr), torch.stack([ops.ddm(rr, kind) for kind in ops.DDM_KINDS], 1))


def test_tolerances_become_channels_and_blocks_return_to_the_diagonal():
    settings = {"kinds": ["sampen"], "r": [0.1, 0.3], "r_ms": 20, "difference_ms": 9, "mean": True}
    rr = 0.8 + 0.05 * torch.randn(2, 43)
    whole, cropped = DDMImages(**settings)(rr), DDMImages(**settings, crop=20, training_blocks=3)
    assert torch.equal(whole[:, 1], ops.ddm(rr, "sampen", r=0.3))
    assert torch.equal(whole[:, 2], ops.ddm(rr, "sampen", r=0.02, normalize=False))
    inside = torch.block_diag(*torch.ones(2, 20, 20))
    np.testing.assert_allclose(
        cropped.assembled(cropped(rr)[0].numpy(), 43), whole[0] * inside, atol=1e-5
    )
    assert cropped.for_training(rr).shape == (2, 3, 5, 20, 20)


def test_each_dimension_gives_its_own_images_at_the_same_places():
    rr, settings = 0.8 + 0.05 * torch.randn(2, 44), {"kinds": ["fuzzy_local"], "r": [0.1, 0.3]}
    transform = DDMImages(m=[1, 3], crop=20, training_blocks=3, **settings)
    whole = torch.cat([DDMImages(m=m, **settings)(rr)[0, :, :40, :40] for m in (1, 3)])
    shown = transform.assembled(transform(rr)[0].numpy(), 44)[:, :40, :40]
    np.testing.assert_allclose(shown, whole * torch.block_diag(*torch.ones(2, 20, 20)), atol=1e-5)
    assert transform.for_training(rr).shape == (2, 3, 4, 20, 20)
    with pytest.raises(HrvnetError, match="at least 92 intervals"):
        DDMImages(m=[1, 90], crop=20)(rr)


def test_a_coarse_pixel_returns_to_the_intervals_that_it_shows():
    transform, rr = DDMImages(mean=True, crop=4, scales=[1, 3]), torch.arange(31.0)[None]
    shown_s = 0.8 + 0.2 * transform.assembled(transform(rr)[0].numpy(), 31)[3].diagonal()
    assert abs(shown_s - np.arange(28))[:24].max() == pytest.approx(1, abs=1e-4)


def test_training_blocks_start_anywhere():
    transform, rr = DDMImages(mean=True, crop=4), torch.arange(10.0).expand(200, -1)
    first_s = 0.8 + 0.2 * transform.for_training(rr)[:, 0, 1, 0, 0]
    assert set(first_s.round().tolist()) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"r": []}, "needs a tolerance"),
        ({"m": [1, 2]}, "representation.crop"),
        ({"m": []}, "m must"),
        ({"m": [1, 0], "crop": 8}, "m must"),
        ({"r": "0.1,0.2"}, "above zero"),
        ({"r_ms": [12, -1]}, "in ms"),
        ({"kinds": ["mean"]}, "Unknown DDM kind"),
        ({"crop": 0}, "representation.crop"),
    ],
)
def test_unusable_image_settings(settings, message):
    with pytest.raises(HrvnetError, match=message):
        DDMImages(**settings)


def test_jitter_moves_the_rate_and_the_beats_by_what_it_is_told():
    rr_s = torch.full((2000, 50), 0.8)
    moved = jitter_intervals(rr_s, 0.1, 0)
    assert (moved / rr_s).log().std() == pytest.approx(0.1, rel=0.05) and not moved.diff().any()
    # Beats move, so the errors of intervals do not add up.
    drift_s = (jitter_intervals(rr_s, 0, 0.004) - rr_s).sum(1)
    assert drift_s.std() == pytest.approx(0.004 * (2 / 3) ** 0.5, rel=0.1)


def test_features_match_their_definitions():
    rr = (
        0.8
        + 0.05 * np.sin(2 * np.pi * 0.1 * 0.8 * np.arange(300))
        + np.random.default_rng(0).gamma(2, 0.01, 300)
    )
    found = {
        name: value.item() for name, value in hrv_features(torch.tensor(rr).float()[None]).items()
    }
    assert np.exp(found["log_sdnn"]) == pytest.approx(rr.std(), rel=0.01)
    assert np.exp(found["log_rmssd"]) == pytest.approx(np.sqrt(np.mean(np.diff(rr) ** 2)), rel=0.01)
    assert found["pnn50"] ** 2 == pytest.approx(np.mean(np.abs(np.diff(rr)) > 0.05))
    assert np.sinh(found["skewness"]) == pytest.approx(stats.skew(rr), rel=0.01)
    assert np.exp(found["log_lf"]) == pytest.approx(0.05**2 / 2, rel=0.15)
    assert all(value.isfinite() for value in hrv_features(torch.ones(1, 300)).values())


def test_white_noise_has_a_fluctuation_slope_of_a_half():
    rr = 0.8 + 0.05 * torch.randn(200, 300, generator=torch.Generator().manual_seed(0))
    assert hrv_features(rr)["dfa_16_64"].mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("scaling", ["minmax", "standard"])
def test_scaling_ignores_gain_and_survives_flat_leads(scaling):
    x = torch.randn(2, 3, 100)
    x[0, 1] = 5
    scaled = ScaledLeads(scaling)(x)
    torch.testing.assert_close(ScaledLeads(scaling)(4 * x + 1), scaled)
    assert not scaled[0, 1].any()


def test_a_shift_moves_all_leads_together():
    x = torch.arange(100.0).expand(4, 3, 100)
    shifted = augment_leads(x, 1.0, 0, 0)
    assert torch.equal(shifted[:, 0], shifted[:, 2]) and not torch.equal(shifted[0], shifted[1])
    assert torch.equal(shifted.sort(2).values, x)
