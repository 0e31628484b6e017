import numpy as np
import pandas as pd
import pytest

from hrvnet import report
from hrvnet.evaluation import metrics
from hrvnet.reports.run.comparison import by_training_size, compare, find_runs, markdown
from tests.evaluation.runs import answers, findings, write_run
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
    low, same, high = table.loc["10", ["difference_low", "difference", "difference_high"]]
    assert low < -0.1 and same == 0 and high > 0.1  # Eight people cannot show that runs are equal.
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


def test_runs_of_both_kinds_are_compared_each_by_its_own_headline(tmp_path, capsys):
    weak, strong = findings(skill=0.5), findings(skill=3, seed=1)
    tables = [answers([1] * 60, 1), weak, answers([1, 1, 0] * 20, 1), strong]
    for k, table in enumerate(tables):
        write_run(tmp_path / str(k), table)
    report.run([str(tmp_path)])
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table["headline"].tolist() == ["accuracy", "auroc"] * 2
    assert table["baseline"][2:].tolist() == [0, 1]
    gain = metrics.score(strong)["auroc"] - metrics.score(weak)["auroc"]
    assert table["difference"][2:].tolist() == pytest.approx([-1 / 3, gain])
    assert 0 < table["difference_low"][3] < gain < table["difference_high"][3]
    for text in (capsys.readouterr().out, (tmp_path / "comparison.md").read_text()):
        assert "macro AUROC" in text and "40/60" in text and "nan" not in text.split()


def test_runs_that_prepared_the_same_records_differently_are_paired(tmp_path):
    table = answers([1, 1, 0] * 10, 1)
    halves = pd.concat([table, table.assign(segment=1, predicted=table["label"])])
    write_run(tmp_path / "0", table.assign(fold=10))
    write_run(tmp_path / "1", halves.assign(p_other=0.0), "g", {"dataset": {"n_intervals": 150}})
    write_run(tmp_path / "2", table, "h", {"dataset": {"path": "another hospital"}})
    write_run(tmp_path / "3", table.assign(label="nsr"), "i")
    write_run(tmp_path / "4", table[1:], "j")
    write_run(tmp_path / "5", halves)
    result = compare(find_runs([tmp_path]))
    assert result["baseline"].tolist() == ["", "0", "", "", "", ""]
    assert result["difference"][1] == pytest.approx(1 / 6)
    assert "paired by its records' names" in result["notes"][1]


def test_other_class_sets_are_paired_on_the_classes_with_the_same_truth(tmp_path):
    first = findings(["mi", "cd", "hyp", "pac"]).assign(y_hyp=np.nan)
    second = findings(["pvc", "pac", "hyp", "cd", "mi"], seed=1).assign(y_hyp=np.nan)
    second["y_pac"] = 1 - second["y_pac"]
    for k, table in enumerate([first, second, findings(["pvc"])]):
        write_run(tmp_path / str(k), table, str(k))
    result = compare(find_runs([tmp_path]))
    before, after = (metrics.summarize(table)["classes"] for table in (first, second))
    gains = [after[name]["auroc"] - before[name]["auroc"] for name in ("mi", "cd")]
    assert result["difference"][1] == pytest.approx(np.mean(gains))
    assert "classes that both score: cd, mi." in result["notes"][1]
    assert result["baseline"].tolist() == ["", "0", ""]


def test_multi_label_runs_are_drawn_by_training_size(tmp_path):
    tables = {5: findings(skill=0.5), 50: findings(skill=2)}
    for size, table in tables.items():
        write_run(tmp_path / str(size), table, config={"split": {"train_per_class": size}})
    write_run(tmp_path / "other", answers([1] * 10), config={"split": {"train_per_class": 5}})
    sizes = by_training_size(find_runs([tmp_path]), "auroc")
    assert sizes["auroc"].tolist() == [metrics.score(table)["auroc"] for table in tables.values()]
    report.run([str(tmp_path)])
    assert (tmp_path / "comparison.html").read_text().count("data:image/png") == 1
