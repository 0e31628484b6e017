import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from hrvnet.evaluation import metrics
from hrvnet.tasks.decision import Decision, ScoredRecord, segment_features, spread_stretches


def people(count, segments, seed, classes=2):
    """Scores that say nothing, and one feature whose spread over time gives the class."""
    rng = np.random.default_rng(seed)
    return [
        ScoredRecord(
            f"s{k}",
            k % classes,
            rng.dirichlet(np.ones(classes), segments),
            rng.normal(size=(segments, 3)) * [1 + 2 * (k % classes), 1, 1],
        )
        for k in range(count)
    ]


@pytest.mark.parametrize("classes", [2, 3])
def test_it_learns_what_no_single_segment_shows(classes):
    decision = Decision.fit(people(300, 64, 0, classes))
    tested = people(60, 64, 1, classes)

    def accuracy(length):
        answers = [decision(r.scores[:length], r.features[:length]) for r in tested]
        return np.mean([p.argmax() == r.label for p, r in zip(answers, tested, strict=True)])

    assert list(decision.rules) == [1, 2, 4, 8, 16, 32, 64]
    assert accuracy(1) < 0.7 < accuracy(64)


def test_it_is_the_mean_of_two_regressions():
    known, [new] = people(12, 4, 0), people(1, 4, 1)
    decision, odds = Decision.restored(Decision.fit(known).stored()), []
    for summary, c in (
        (lambda r: r.scores.mean(0), 1),
        (lambda r: np.r_[r.features.mean(0), r.features.std(0)], 0.02),
    ):
        scaler = StandardScaler().fit([summary(r) for r in known])
        fitted = LogisticRegression(C=c).fit(
            scaler.transform([summary(r) for r in known]), [r.label for r in known]
        )
        odds.append(fitted.decision_function(scaler.transform([summary(new)]))[0])
    assert decision(new.scores, new.features)[1] == pytest.approx(expit(np.mean(odds)), abs=1e-4)


def test_stretches_are_whole_and_apart():
    for count, length in np.random.default_rng(0).integers(1, [400, 70], (300, 2)):
        parts = [np.arange(count)[part] for part in spread_stretches(count, length)]
        assert {len(part) for part in parts} == {min(count, length)}
        assert (np.diff(np.concatenate(parts)) > 0).all()


def test_drop_counts_are_seen_only_when_allowed():
    samples = np.random.default_rng(0).uniform(0.7, 0.9, (3, 2, 100)).astype(np.float32)
    other = samples.copy()
    other[:, 1] = 2
    np.testing.assert_array_equal(segment_features(samples, False), segment_features(other, False))
    assert not np.array_equal(segment_features(samples, True), segment_features(other, True))


def test_subjects_weigh_alike_at_each_length():
    rows = [
        ("a", 0, 60, "x", "y"),
        ("b", 0, 20, "x", "y"),
        *[("a", 1, 5, "x", "x")] * 3,
        ("b", 1, 4, "y", "x"),
    ]
    table = pd.DataFrame(rows, columns=["subject", "stretch", "minutes", "predicted", "by_mean"])
    assert metrics.by_length(table.assign(label="x")) == [
        {"stretch": 1, "minutes": 4.5, "learned": 0.5, "mean": 1.0},
        {"stretch": 0, "minutes": 40.0, "learned": 1.0, "mean": 0.0},
    ]
