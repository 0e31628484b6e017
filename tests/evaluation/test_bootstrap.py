import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hrvnet.evaluation import bootstrap, metrics
from tests.evaluation.runs import answers, findings
from tests.support import ROOT


@pytest.mark.parametrize(("n", "least"), [(20, 0.90), (83, 0.93)])
def test_the_exact_coverage_of_a_count_of_right_answers(n, least):
    counts = np.arange(n // 2, n + 1)
    low, high = np.transpose(
        [metrics.interval(metrics.bootstrap(answers(np.arange(n) < k))["accuracy"]) for k in counts]
    )
    truth = np.linspace(0.7, 0.98, 57)[:, None]
    coverage = (stats.binom.pmf(counts, n, truth) * ((low <= truth) & (truth <= high))).sum(1)
    assert coverage.min() >= least and coverage.mean() < 0.98


@pytest.mark.parametrize("setting", ["many, skewed, 84%", "many, 98% but 5% fail"])
def test_simulated_cohorts_of_20_are_covered_without_waste(setting):
    simulation = runpy.run_path(str(ROOT / "benchmarks/interval_coverage.py"))
    own = simulation["SETTINGS"][setting]
    found = simulation["measure"](own, simulation["population"](own, 5000), 20, 150)
    for name, (coverage, width, needed) in found.items():
        assert coverage >= 0.9, name
        assert width < (2.5 if "difference" in name else 1.8) * needed, name


def test_people_who_fail_in_all_classes_are_allowed_for():
    simulation = runpy.run_path(str(ROOT / "benchmarks/interval_coverage.py"))
    own = simulation["SETTINGS"]["8 findings, 3% fail in all, 98%"]
    models = simulation["population"](own, 5000)
    found = simulation["measure"](own, models, 60, 100, ["auroc", "f1"])
    for name, (coverage, width, needed) in found.items():
        assert coverage >= 0.92 and width < 2 * needed, name


@pytest.mark.parametrize("right", [0, 18, 20])
def test_a_few_people_never_give_an_interval_without_width(right):
    # With 18, both errors fall on the same class of the same fold.
    table = answers(np.arange(20) % 10 * 2 + np.arange(20) // 10 < right)
    for summary in metrics.evaluate(table).values():
        each = [bounds for own in summary["class_ci95"].values() for bounds in own.values()]
        assert all(high - low > 0.1 for low, high in [*summary["ci95"].values(), *each])
        exact = stats.binomtest(right, 20).proportion_ci()
        assert summary["ci95"]["accuracy"] == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize("table", [answers([1] * 20), findings(n=20)])
def test_runs_that_agree_may_still_differ(table):
    value, (low, high) = metrics.difference(table, table)
    assert value == 0 and low < -0.02 and high > 0.02


def test_pairing_shows_a_gain_that_the_two_intervals_hide():
    worse, better = (answers(np.arange(200) < right) for right in (140, 150))
    value, (low, _) = metrics.difference(better, worse)
    assert value == pytest.approx(0.05) and low > 0
    assert metrics.summarize(better)["ci95"]["accuracy"][0] < 0.7


def test_the_interval_holds_the_mean_of_folds_that_pool_badly():
    table = findings(["mi"], n=2000, n_folds=2, skill=3)
    table["p_mi"] = (table["p_mi"] + table["fold"] - 1) / 2
    summary = metrics.summarize(table)
    low, high = summary["ci95"]["auroc"]
    assert low < summary["classes"]["mi"]["auroc"] < summary["mean"]["auroc"] - 0.1
    assert summary["mean"]["auroc"] < high


def test_draws_depend_neither_on_the_order_of_rows_nor_on_memory(monkeypatch):
    table = pd.concat([findings(seed=seed) for seed in range(2)])
    expected = metrics.bootstrap(table, 50)
    monkeypatch.setattr(bootstrap, "_CELLS_AT_ONCE", 1000)
    for name, draws in metrics.bootstrap(table.sample(frac=1, random_state=0), 50).items():
        assert draws == pytest.approx(expected[name])


def test_a_small_gain_in_everyone_is_shown():
    rounds = [answers([True] * 83), answers([False] * 83)]
    worse, better = (pd.concat([rounds[k >= right] for k in range(50)]) for right in (40, 41))
    value, (low, high) = metrics.difference(better, worse)
    assert value == pytest.approx(0.02) and 0 < low < value < high < 0.04
