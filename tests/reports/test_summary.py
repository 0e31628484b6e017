import json
import shutil

import pandas as pd
import pytest

from hrvnet import report
from hrvnet.evaluation import metrics
from hrvnet.io.results import read_csv
from hrvnet.reports.run.text import interval_text, terminal_summary, upgrade_results
from tests.evaluation.runs import answers, report_of, write_run
from tests.support import ROOT

FIXTURES = sorted((ROOT / "tests/fixtures").glob("format[12]*"))


def stored(folder):
    return json.loads((folder / "results.json").read_text())


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda path: path.name)
def test_a_released_run_gets_new_intervals_around_the_same_figures(folder, tmp_path):
    old = stored(folder)
    new = upgrade_results(old, folder)["metrics"]
    for level in ("segment", "subject"):
        assert new[level]["mean"] == pytest.approx(old["metrics"][level]["mean"])
        assert new[level]["confusion"] == old["metrics"][level]["confusion"]
        assert all(high > low for low, high in new[level]["ci95"].values())
    bounds = metrics.summarize(read_csv(folder / "predictions.csv"))["ci95"]["accuracy"]
    assert bounds != old["metrics"]["segment"]["ci95"]["accuracy"]
    assert interval_text(bounds) in terminal_summary(old, folder)
    report.run([str(folder), "--out", str(tmp_path)])
    row = pd.read_csv(tmp_path / "comparison.csv").iloc[0]
    assert [row["accuracy_low"], row["accuracy_high"]] == pytest.approx(bounds)


def test_a_released_run_without_its_predictions_has_no_intervals(tmp_path):
    lines = terminal_summary(stored(FIXTURES[0]), tmp_path).splitlines()
    assert lines[2].split() == ["95%", "interval", *["n/a"] * 6]


@pytest.mark.parametrize(
    ("name", "subjects", "by_record"),
    [
        ("challenge", "record", True),
        ("rr_folder", "record", True),
        ("chf", "record", False),
        ("rr_folder", "label", False),
    ],
)
def test_a_released_run_says_if_its_split_is_by_record(tmp_path, name, subjects, by_record):
    shutil.copytree(FIXTURES[0], tmp_path, dirs_exist_ok=True)
    table, results = read_csv(tmp_path / "predictions.csv"), stored(tmp_path)
    table.assign(subject=table[subjects]).to_csv(tmp_path / "predictions.csv", index=False)
    results["config"]["dataset"]["name"] = name
    assert ("split is by record" in terminal_summary(results, tmp_path)) == by_record


def test_one_fold_has_no_deviation_anywhere(tmp_path, capsys):
    table = answers([1] * 18 + [0] * 2, n_folds=1)
    texts = [report_of(tmp_path, table), terminal_summary(stored(tmp_path), tmp_path)]
    report.run([str(tmp_path), "--out", str(tmp_path)])
    texts += [capsys.readouterr().out, (tmp_path / "comparison.md").read_text()]
    assert all("90.00" in text and "±" not in text for text in texts)
    assert pd.read_csv(tmp_path / "comparison.csv")["accuracy_std"].isna().all()
    assert "90.00 ± " in terminal_summary(
        write_run(tmp_path, answers([1] * 18 + [0] * 2)), tmp_path
    )


@pytest.mark.parametrize("classes", [("nsr", "chf"), ("a", "b", "c")])
def test_a_cohort_of_one_class_has_a_report(tmp_path, classes):
    table = answers([1, 1, 0] * 10, 1, classes)
    dataset = {"synthetic": True, "credit": "", "skipped": {}, "subjects_known": False}
    page = report_of(tmp_path, table[table["label"] == classes[0]], dataset=dataset)
    assert "without training" in page and "Subjects are unknown" in page
    assert ("no tested sample has them: b, c." in page) == (len(classes) == 3)


@pytest.mark.parametrize(
    ("figure", "line"),
    [
        ({"validation_accuracy": 0.5}, "Nothing was tested. Validation accuracy: 50.00"),
        ({"validation_auroc": 0.9}, "Nothing was tested. Validation macro AUROC: 90.00"),
        ({"validation_accuracy": None}, "Nothing was tested or validated."),
    ],
)
def test_a_run_without_a_test_gives_its_validation_figure(tmp_path, figure, line):
    results = write_run(tmp_path, answers([1] * 10), metrics=None, **figure)
    assert terminal_summary(results, tmp_path).splitlines()[0] == line
