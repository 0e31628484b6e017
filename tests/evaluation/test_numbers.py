import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from hrvnet.evaluation import difference, score, summarize
from hrvnet.evaluation.subgroups import groups_of
from hrvnet.tasks import Regression


def table_of(rng, subjects, each=3):
    """A subject's rows share their target and most of their error."""
    target = rng.normal(60, 15, subjects).repeat(each)
    error = rng.normal(1, 4, subjects).repeat(each) + rng.normal(0, 3, subjects * each)
    names = np.arange(subjects).repeat(each)
    return pd.DataFrame(
        {"fold": 1, "subject": names, "target": target, "predicted": target + error}
    )


def test_the_metrics_are_scikit_learns():
    table = table_of(np.random.default_rng(0), 30)
    table = table.assign(predicted_low=table.predicted - 5, predicted_high=table.predicted + 5)
    pair, error = (table.target, table.predicted), table.predicted - table.target
    assert score(table) == pytest.approx(
        {
            "mae": reference.mean_absolute_error(*pair),
            "rmse": reference.root_mean_squared_error(*pair),
            "r2": reference.r2_score(*pair),
            "bias": error.mean(),
            "coverage": (error.abs() <= 5).mean(),
        }
    )
    assert np.isnan(score(table[:3])["r2"])


@pytest.mark.parametrize("subjects", [12, 100])
def test_the_intervals_hold_the_truth(subjects):
    rng = np.random.default_rng(1)
    truth = score(table_of(rng, 200_000, 1))
    found = [summarize(table_of(rng, subjects), 300)["ci95"] for _ in range(150)]
    for name in ("mae", "rmse", "r2", "bias"):
        low, high = np.transpose([own[name] for own in found])
        assert np.mean((low <= truth[name]) & (truth[name] <= high)) >= 0.92, name
    # Not by being wide: a subject's mean error has a deviation of 4.36.
    assert np.mean(high - low) < 1.6 * 2 * 1.96 * 4.36 / np.sqrt(subjects)


def test_a_difference_is_paired():
    table = table_of(np.random.default_rng(2), 40)
    worse = table.assign(predicted=table.target + 1.05 * (table.predicted - table.target))
    value, (low, high) = difference(worse, table)
    assert 0 < low < value < high and value == pytest.approx(0.05 * score(table)["mae"])


@pytest.mark.parametrize("subjects", [4, 20, 200])
def test_nine_in_ten_new_records_and_samples_lie_in_the_interval(subjects):
    rng, inside = np.random.default_rng(3), []
    records = np.arange(subjects).repeat(8)
    for _ in range(200):
        errors = rng.normal(0, 1, subjects)[records] + rng.normal(0, 2, len(records))
        task = Regression(["x"]).calibrated(
            errors[:, None], np.zeros((subjects, 1)), subjects, records
        )
        new = rng.normal(0, 1, (50, 1)) + rng.normal(0, 2, (50, 8))
        inside.append([np.mean(abs(new[:, :n].mean(1)) <= task.margin(n)) for n in (1, 8)])
    assert np.all((np.mean(inside, 0) > 0.88) & (np.mean(inside, 0) < 0.97))


def test_groups_are_values_or_thirds():
    assert groups_of(pd.Series([1.0, 2.0, np.nan])).tolist() == ["1", "2", "unknown"]
    assert groups_of(pd.Series(np.arange(9.0))).value_counts(sort=False).to_dict() == {
        "under 3": 3,
        "3 to under 6": 3,
        "6 and over": 3,
        "unknown": 0,
    }
    assert groups_of(pd.Series([0.0] * 90 + list(range(10))))[0] == "under 1"
