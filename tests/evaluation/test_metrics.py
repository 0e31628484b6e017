import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from hrvnet.evaluation import metrics
from hrvnet.tasks.calibration import fit_temperature, probabilities


def predictions(classes, seed=0, subjects=24, segments=5):
    rng = np.random.default_rng(seed)
    subject = np.arange(subjects).repeat(segments)
    truth = subject % len(classes)
    logits = np.eye(len(classes))[truth] + rng.normal(size=(subjects, len(classes)))[subject]
    logits = (logits + rng.normal(0, 0.3, logits.shape)).round(1)
    table = pd.DataFrame(
        {
            "fold": 1 + subject // 12,
            "subject": subject.astype(str),
            "label": np.array(classes)[truth],
        }
    )
    return metrics.with_predictions(table, probabilities(logits), classes)


@pytest.mark.parametrize("classes", [["nsr", "chf"], ["a", "b", "c"]])
@pytest.mark.parametrize("seed", range(3))
def test_scores_match_scikit_learn(classes, seed):
    table = predictions(classes, seed)
    truth, called = table["label"], table["predicted"]
    shown = classes[len(classes) == 2 :]
    precision, recall, f1, _ = reference.precision_recall_fscore_support(
        truth, called, labels=shown, average="macro"
    )
    assert metrics.score(table) == pytest.approx(
        {
            "accuracy": reference.accuracy_score(truth, called),
            "precision": precision,
            "recall": recall,
            "f1": f1,
            "specificity": np.mean(
                [reference.recall_score(truth != c, called != c) for c in shown]
            ),
            "auroc": np.mean([reference.roc_auc_score(truth == c, table[f"p_{c}"]) for c in shown]),
        }
    )


def test_the_mean_is_over_folds_and_the_interval_over_subjects():
    table = predictions(["nsr", "chf"])
    summary = metrics.summarize(table)
    each = [fold["accuracy"] for fold in summary["folds"]]
    assert (summary["mean"]["accuracy"], summary["std"]["accuracy"]) == pytest.approx(
        (np.mean(each), np.std(each))
    )
    low, high = summary["ci95"]["accuracy"]
    assert low < np.mean(each) < high and high - low > 0.2
    # More segments of the same people add no certainty.
    assert metrics.summarize(pd.concat([table] * 5))["ci95"]["accuracy"] == pytest.approx(
        [low, high]
    )


def test_whole_subjects_and_undefined_metrics():
    table = predictions(["nsr", "chf"])
    people = metrics.by_subject(table).set_index("subject")
    assert people.loc["3", "p_chf"] == pytest.approx(table["p_chf"][15:20].mean())
    assert np.isnan(metrics.score(table[table["label"] == "nsr"])["auroc"])


def test_a_class_that_a_fold_lacks_counts_in_none_of_its_averages():
    table = predictions(["a", "b", "c"])
    table = table[table["label"] != "c"]
    truth, called = table["label"], table["predicted"]
    assert "c" in set(called)
    precision, _, f1, _ = reference.precision_recall_fscore_support(
        truth, called, labels=["a", "b"], average="macro"
    )
    specificity = np.mean([reference.recall_score(truth != c, called != c) for c in "ab"])
    scores = metrics.score(table)
    assert [scores[name] for name in ("precision", "f1", "specificity")] == pytest.approx(
        [precision, f1, specificity]
    )


def test_the_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(5000, 3))
    labels = (logits + rng.gumbel(size=logits.shape)).argmax(1)
    assert fit_temperature(4 * logits, labels, 5000) == pytest.approx(4, rel=0.08)
    assert 0.5 < fit_temperature(2 * np.eye(2), np.arange(2), 2) < 1
