import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

from hrvnet.networks import SubjectDiscriminant, TrainingSet


def fitted(x, labels, records, subjects=()):
    network, x = SubjectDiscriminant(x.shape[1:], labels.max() + 1), torch.tensor(x).float()
    with torch.no_grad():
        network.conclude(TrainingSet(labels, records, x.__getitem__, 0, subjects=subjects))
        return network(x).softmax(1).numpy()


@pytest.mark.parametrize("classes", [2, 3])
def test_it_matches_the_formula(classes):
    rng = np.random.default_rng(0)
    subject = rng.integers(9, size=200)
    labels = subject % classes
    labels[np.flatnonzero(subject == 0)[:5]] = 1  # One subject has two classes.
    x = rng.normal(size=(200, 4)) + rng.normal(size=(9, 4))[subject] + labels[:, None] / 2
    z = scale(x)
    table = pd.DataFrame(scale(np.c_[z, z * np.tanh(z[:, :1])]))
    groups = table.groupby([labels, subject])
    means = groups.mean().groupby(level=0).mean()
    within, between = table - groups.transform("mean"), groups.mean().sub(means, level=0)
    covariance = np.cov(within.T, ddof=0) + 0.05 * np.cov(between.T, ddof=0) + 0.05 * np.eye(8)
    scores = scale(table.to_numpy() @ np.linalg.inv(covariance) @ (means - means.mean()).T.values)
    expected = LogisticRegression().fit(scores, labels).predict_proba(scores)
    names = subject.astype(str).tolist()
    np.testing.assert_allclose(fitted(x, labels, [""] * 200, names), expected, atol=1e-3)
    np.testing.assert_allclose(fitted(x, labels, names), expected, atol=1e-3)


def test_one_segment_a_subject_and_a_constant_feature_are_enough():
    x, labels = np.array([[0.6, 1], [0.9, 1], [0.65, 1], [1.0, 1]]), np.array([1, 0, 1, 0])
    assert fitted(x, labels, list("abcd")).argmax(1).tolist() == labels.tolist()
