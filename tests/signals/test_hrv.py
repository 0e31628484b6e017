import numpy as np
import pytest

from hrvnet.inference.explain.drivers import ADJUSTABLE, scale_measures
from hrvnet.inference.explain.percentiles import percentile
from hrvnet.signals.rr.hrv import hrv_measures, segment_measures


def intervals_s(count, seed=0):
    rng, time_s = np.random.default_rng(seed), 0.85 * np.arange(count)
    waves = sum(
        a * np.sin(2 * np.pi * hz * time_s) for a, hz in ((30, 0.02), (40, 0.1), (20, 0.25))
    )
    return (850 + waves + rng.normal(0, 15, count)) / 1000


def test_the_measures_agree_with_neurokit():
    nk = pytest.importorskip("neurokit2")
    rr_s = intervals_s(300)
    ours, given = hrv_measures(rr_s), {"RRI": 1000 * rr_s, "RRI_Time": rr_s.cumsum()}
    time = nk.hrv_time(given).iloc[0]
    for key, name in (("mean_rr_ms", "MeanNN"), ("sdnn_ms", "SDNN"), ("rmssd_ms", "RMSSD")):
        assert ours[key] == pytest.approx(time[f"HRV_{name}"], rel=1e-9)
    # NeuroKit divides by the intervals, and we by their differences.
    assert ours["pnn50_percent"] * 299 / 300 == pytest.approx(time["HRV_pNN50"])
    shapes = nk.hrv_nonlinear(given).iloc[0]
    for key, name in (("sd1_ms", "SD1"), ("sd2_ms", "SD2"), ("sample_entropy", "SampEn")):
        assert ours[key] == pytest.approx(shapes[f"HRV_{name}"], rel=1e-6)
    for key, boxes in (("dfa_alpha1", np.arange(4, 17)), ("dfa_alpha2", np.arange(16, 65))):
        assert ours[key] == pytest.approx(nk.fractal_dfa(rr_s, boxes, overlap=False)[0], abs=1e-6)
    bands = nk.hrv_frequency(given, normalize=False).iloc[0]
    # Its Welch windows are too short for the lowest band, which the next test covers.
    for key, name in (("lf_ms2", "LF"), ("hf_ms2", "HF")):
        assert ours[key] == pytest.approx(bands[f"HRV_{name}"], rel=0.1)


@pytest.mark.parametrize(("band", "hz"), [("vlf_ms2", 0.02), ("lf_ms2", 0.1), ("hf_ms2", 0.2)])
def test_a_wave_has_half_its_squared_amplitude_as_power(band, hz):
    rr_s = 0.8 + 0.02 * np.sin(2 * np.pi * hz * 0.8 * np.arange(1000))
    assert hrv_measures(rr_s)[band] == pytest.approx(200, rel=0.02)


def test_no_difference_is_taken_across_a_gap():
    rr_s, skipped_s = np.repeat([0.7, 1.0], 300), np.where(np.arange(600) == 300, 90.0, 0)
    measures = hrv_measures(rr_s, skipped_s)
    assert measures["rmssd_ms"] == 0 and measures["sdann_ms"] == pytest.approx(300 / np.sqrt(2))
    assert np.isnan(measures["sample_entropy"]) and hrv_measures(rr_s)["rmssd_ms"] > 10


@pytest.mark.parametrize("key", ADJUSTABLE)
def test_adjusting_one_measure_leaves_the_others(key):
    rr_s = intervals_s(1200).reshape(4, 300) + np.linspace(-0.04, 0.04, 4)[:, None]
    ratio = 1.05 if key == "mean_rr_ms" else 2.0
    before, after = (
        segment_measures(np.stack([x, 0 * x], 1))
        for x in (rr_s, scale_measures(rr_s, {key: ratio}))
    )
    for name in ADJUSTABLE:
        expected = ratio if name == key else 1
        assert after[name] / before[name] == pytest.approx(expected, rel=0.04), name


def test_a_percentile_follows_the_quantiles_and_halves_ties():
    assert percentile(2.5, list(range(21))) == pytest.approx(0.125)
    assert percentile(0, [0] * 11 + list(range(1, 11))) == pytest.approx(0.25)
