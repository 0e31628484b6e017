"""Predictions tables and run folders, made without training."""

import numpy as np
import pandas as pd

from hrvnet.evaluation import metrics
from hrvnet.io.atomic import plain, write_json
from hrvnet.io.results import PARTS, write_csv
from hrvnet.reports.run.page import write_training_report


def identities(subject, n_folds):
    names = [f"s{k:03}" for k in subject]
    table = pd.DataFrame({"fold": 1 + subject % n_folds, "subject": names, "record": names})
    return table.assign(segment=table.groupby("subject").cumcount())


def answers(right, n_folds=5, classes=("nsr", "chf")):
    """One sample for each subject, right or wrong as given; the classes take turns."""
    subject = np.arange(len(right))
    truth = subject // n_folds % len(classes)
    called = (truth + ~np.array(right, bool)) % len(classes)
    table = identities(subject, n_folds).assign(label=np.array(classes)[truth])
    scores = 1 + 8 * np.eye(len(classes))[called]
    return metrics.with_predictions(table, scores / scores.sum(1, keepdims=True), classes)


def findings(classes=("mi", "cd", "pvc"), n=60, n_folds=1, skill=1.5, seed=0):
    """A multi-label table with ties. A class's truth depends on its name and on `n` alone."""
    rngs = [np.random.default_rng(list(name.encode())) for name in classes]
    truth = np.stack([rng.random(n) < rng.uniform(0.15, 0.5) for rng in rngs], 1)
    logits = skill * (2 * truth - 1) + np.random.default_rng(seed).normal(-0.5, 2, truth.shape)
    scores = (1 / (1 + np.exp(-logits))).round(2)
    label, predicted = ([";".join(np.array(classes)[r]) for r in m] for m in (truth, scores > 0.4))
    return identities(np.arange(n), n_folds).assign(
        label=label,
        predicted=predicted,
        **{f"y_{name}": truth[:, k] * 1.0 for k, name in enumerate(classes)},
        **{f"p_{name}": scores[:, k] for k, name in enumerate(classes)},
    )


def write_run(folder, table, fingerprint="f", config=(), **fields):
    """Write an evaluation's folder, and return its results."""
    results = {
        "format": 1,
        "command": "evaluate",
        "config": {part: {"name": part[0], **dict(config).get(part, {})} for part in PARTS},
        "versions": {},
        "fingerprint": fingerprint,
        "dataset": {"synthetic": True, "credit": "", "skipped": {}, "subjects_known": True},
        "shares_subjects": False,
        "folds": [{"fold": 1, "history": []}],
        "metrics": metrics.evaluate(table),
    }
    results = plain(results | fields)
    write_csv(folder / "predictions.csv", table)
    write_json(folder / "results.json", results)
    return results


def report_of(folder, table, **fields):
    write_training_report(folder / "report.html", write_run(folder, table, **fields), table)
    return (folder / "report.html").read_text()
