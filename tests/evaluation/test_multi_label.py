import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from hrvnet.evaluation import metrics
from hrvnet.evaluation.outcomes import Tally
from hrvnet.evaluation.scoring import MULTI_LABEL
from hrvnet.io.results import read_csv
from hrvnet.reports.run import figures
from hrvnet.reports.run.text import fold_rows, terminal_summary
from tests.evaluation.runs import findings, report_of, write_run
from tests.support import TINY, run


def expected(table, name, weights=None):
    known = table[f"y_{name}"].notna().to_numpy()
    rows, options = table[known], {"sample_weight": None if weights is None else weights[known]}
    truth, scores = rows[f"y_{name}"] == 1, rows[f"p_{name}"]
    called = np.array([name in cell.split(";") for cell in rows["predicted"]])
    return {
        "auroc": reference.roc_auc_score(truth, scores, **options),
        "average_precision": reference.average_precision_score(truth, scores, **options),
        "f1": reference.f1_score(truth, called, **options),
        "sensitivity": reference.recall_score(truth, called, **options),
        "specificity": reference.recall_score(~truth, ~called, **options),
    }


@pytest.mark.parametrize("seed", range(3))
def test_scores_match_scikit_learn_where_the_truth_is_known(seed):
    classes = ["mi", "imi", "pvc"]  # One name is part of another.
    table = findings(classes, n_folds=2, seed=seed)
    table.loc[:19, "y_pvc"] = np.nan
    each = pd.DataFrame({name: expected(table, name) for name in classes})
    assert metrics.score(table) == pytest.approx(each.mean(axis=1).to_dict())
    summary = metrics.summarize(table)
    for name in classes:
        for metric, value in each[name].items():
            assert summary["classes"][name][metric] == pytest.approx(value)
            low, high = summary["class_ci95"][name][metric]
            assert low < high and low <= value <= high
    folds = [expected(rows, c)["auroc"] for _, rows in table.groupby("fold") for c in classes]
    assert metrics.headline(table) == ("auroc", pytest.approx(np.mean(folds)))


def test_a_resample_weighs_all_rows_of_a_subject():
    table = findings().assign(subject=np.arange(60) // 3)
    outcomes, weights = MULTI_LABEL.outcomes(table), np.random.default_rng(0).random((20, 2))
    scores = Tally(outcomes, outcomes.subject).scores(MULTI_LABEL.metrics, weights)
    assert {name: values[1, 1] for name, values in scores.items()} == pytest.approx(
        expected(table, "cd", weights[:, 1].repeat(3))
    )


def test_classes_that_cannot_be_scored_are_left_out_and_named(tmp_path):
    table = findings(["mi", "cd", "pvc", "hyp", "<b>"], n_folds=2)
    table = table.assign(y_cd=np.nan, y_pvc=0, y_hyp=1)
    table.loc[table["fold"] == 2, "y_<b>"] = 0
    page = report_of(tmp_path, table, notes=["A note."])
    stored = read_csv(tmp_path / "predictions.csv")
    second = metrics.summarize(stored)["folds"][1]
    assert second == pytest.approx(
        {"fold": 2, "count": 30, **expected(table[table["fold"] == 2], "mi")}
    )
    text = terminal_summary(write_run(tmp_path, stored, notes=["A note."]), tmp_path)
    for said in (
        "never label them: cd.",
        "no tested sample has them: pvc.",
        "them: hyp.",
        "A note.",
    ):
        assert said in text and said in page
    assert "<b> (fold 2)" in text and "<b>" not in page and "Macro AUROC" in page


def test_a_table_with_nothing_to_score_still_has_a_report(tmp_path):
    table = findings().assign(y_mi=np.nan, y_cd=0, y_pvc=0, predicted="")
    assert "No macro AUROC on 60 samples" in report_of(tmp_path, table)
    assert np.isnan(metrics.headline(table[:0])[1])
    assert fold_rows(metrics.summarize(table))[-1] == ["95% interval", *["n/a"] * 5]


def test_every_class_is_drawn_with_its_own_precision():
    classes = [f"_c{k}" for k in range(9)]  # Matplotlib hides labels that start so.
    table = findings(classes)
    axes = figures.quality_figure(table).axes
    legends = [text.get_text() for own in axes[::3] for text in own.get_legend().get_texts()]
    assert [name for name in legends if name != "chance"] == classes
    precision, recall, _ = reference.precision_recall_curve(table["y__c0"], table["p__c0"])
    assert axes[1].lines[0].get_xydata() == pytest.approx(np.c_[recall, precision])


def test_a_training_run_reports_its_thresholds_and_validation_figure(tmp_path):
    results = run("train", tmp_path, *TINY["resnet1d"], "model=resnet1d", "dataset.labels=findings")
    page, fold = (tmp_path / "report.html").read_text(), results["folds"][0]
    assert all(f"<td>{value:.3g}</td>" in page for value in fold["thresholds"].values())
    assert "validation macro AUROC" in page and "temperature" not in page
    assert results["metrics"]["segment"]["folds"][0]["auroc"] == pytest.approx(
        fold["test"]["auroc"]
    )
