import numpy as np
import pytest

from hrvnet.inference.screen import screen
from hrvnet.io import Intervals
from hrvnet.signals.rr.grid import to_grid
from hrvnet.signals.rr.segments import SegmentSettings, find_segments
from tests.inference.rhythms import at_rate, fibrillation, paced, sinus, with_ectopy


def screened(rr_s, **options):
    return screen(find_segments(Intervals(rr_s), SegmentSettings()), **options)


@pytest.mark.parametrize("hz", [64, 128, 1000])
def test_each_rhythm_gets_its_state_at_any_timing(hz):
    for state, rr_s in (
        ("", sinus()),
        ("", with_ectopy(sinus(), 7)),
        ("", at_rate(110)),
        ("irregular", fibrillation()),
        ("fast", at_rate(150)),
        ("steady", paced()),
        ("noisy", with_ectopy(sinus(), 3)),
    ):
        assert np.mean(screened(to_grid(rr_s, 0, 1 / hz)).states == state) > 0.97, state


@pytest.mark.parametrize("error_s", [0, 0.02])
def test_a_floor_under_the_rate_is_pacing_on_demand(error_s):
    own_s = 0.9 + 0.1 * np.sin(np.arange(2000) / 50)
    errors_s = np.diff(np.random.default_rng(0).normal(0, error_s, 2001))
    assert np.mean(screened(np.minimum(own_s, 0.86) + errors_s).states == "steady") > 0.9
    assert "steady" not in screened(own_s + errors_s).states


def test_a_floor_shows_among_scattered_beats_of_the_hearts_own():
    own_s = at_rate(67, 2000) + np.random.default_rng(1).normal(0, 0.03, 2000)
    own_s += 0.04 * np.sin(np.arange(2000) / 90)
    assert np.mean(screened(np.minimum(own_s, 0.88)).states == "steady") > 0.9


def test_shares_are_of_time_and_not_of_beats():
    parts = sinus(), fibrillation(), sinus(seed=1), [60.0], sinus(300), at_rate(160)
    shares, seconds = screened(np.concatenate(parts)).shares, [np.sum(part) for part in parts]
    for state, k in (("irregular", 1), ("missing", 3), ("fast", 5)):
        assert shares[state] == pytest.approx(seconds[k] / sum(seconds), abs=0.015)


def test_a_recovery_belongs_to_its_bout():
    states = screened(np.r_[at_rate(110), sinus(), at_rate(150), at_rate(110)]).states
    assert set(states[:2900]) == {""} and set(states[3100:]) == {"fast"}


@pytest.mark.parametrize(
    ("bpm", "hours", "state"), [(125, 1, "fast"), (125, 9, ""), (150, 9, "fast")]
)
def test_a_rate_that_lasts_all_day_is_no_exercise(bpm, hours, state):
    assert set(screened(at_rate(bpm, 60 * hours * bpm)).states) == {state}


def test_beats_labelled_as_paced_are_believed():
    states = screened(sinus(), paced=np.arange(1500) < 700).states
    assert set(states[:700]) == {"steady"} and set(states[850:]) == {""}
