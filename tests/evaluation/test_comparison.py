import pandas as pd
import pytest

from hrvnet import report
from hrvnet.evaluation.comparison import by_training_size, find_runs, markdown
from tests.support import SMALL_RR, run


def test_only_runs_on_the_same_samples_are_paired(tmp_path):
    for name, overrides in {
        "0": [],
        "1": ["model.c=1e-6"],
        "2": ["split.seed=3"],
        "10": ["seed=1"],
    }.items():
        run("train", tmp_path / name, "model=hrv_logistic", *SMALL_RR, *overrides)
    report.run([str(tmp_path)])
    table = pd.read_csv(tmp_path / "comparison.csv", dtype={"run": str}).set_index("run")
    assert table.index.tolist() == ["0", "1", "2", "10"]
    assert table["difference"].isna().tolist() == [True, False, True, False]
    assert table.loc["1", "difference"] == pytest.approx(
        table.loc["1", "accuracy"] - table.loc["0", "accuracy"]
    )
    assert table.loc["10", ["difference_low", "difference_high"]].tolist() == [0, 0]
    for name in ("comparison.md", "comparison.html"):
        text = (tmp_path / name).read_text()
        assert "model.c=1e-06" in text and "Synthetic data" in text


def test_training_sizes_are_drawn_only_for_one_method(tmp_path):
    def train(name, size, *more):
        settings = ["model=hrv_logistic", *SMALL_RR, "split.validation=0", *more]
        results = run("train", tmp_path / name, *settings, f"split.train_per_class={size}")
        return [size, results["metrics"]["segment"]["mean"]["accuracy"]]

    expected = [train("0", 1), train("1", 2), train("2", 2, "split.seed=1")]
    assert by_training_size(find_runs([tmp_path]))[["size", "accuracy"]].values.tolist() == expected
    report.run([str(tmp_path)])
    page = (tmp_path / "comparison.html").read_text()
    assert "data:image/png" in page and "All runs: dataset=demo, model=hrv_logistic" in page
    train("3", 2, "model.c=0.1")
    assert by_training_size(find_runs([tmp_path])) is None


def test_text_stays_text_in_markdown():
    assert markdown([["a"], ["<b>|x_y"]]).splitlines()[2] == r"| \<b\>\|x_y |"
