"""What can be said without the recording: by the training median, or by age and sex alone."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch

from hrvnet.datasets import Cohort, Fold
from hrvnet.errors import HrvnetError
from hrvnet.evaluation import metrics
from hrvnet.evaluation.scoring import scoring_named
from hrvnet.io.tables.facts import find_column
from hrvnet.networks.covariates import Covariates, describe_covariates
from hrvnet.tasks import TASKS, build_task

_PARTS = 5


def baseline_results(
    cohort: Cohort, folds: Sequence[Fold], table: pd.DataFrame
) -> tuple[dict[str, Any], list[str]]:
    """Return each baseline's figures, and how far the model's `table` lies from them; and notes."""
    scoring, notes = scoring_named(cohort.task), []
    rivals = {
        key: (f"the {key.replace('_', ' ')}", own) for key, own in scoring.guesses(table).items()
    }
    try:
        if names := _columns(cohort):
            parts = [_answers(cohort, names, fold) for fold in folds]
            rivals["covariates"] = f"{' and '.join(names)} alone", pd.concat(parts)
    except HrvnetError as error:
        notes.append(f"There is no baseline of age and sex. {error}")
    found = {}
    for key, (title, own) in rivals.items():
        difference, bounds = metrics.difference(table, own, cohort.task)
        summary = metrics.summarize(own, task=cohort.task)
        figures = {name: summary[name] for name in ("mean", "ci95")}
        found[key] = {
            "title": title,
            **figures,
            "difference": difference,
            "difference_ci95": bounds,
        }
    return found, notes


def _columns(cohort: Cohort) -> list[str]:
    """Return the covariates or else those of age and sex that vary, and are not the target."""
    facts = cohort.record_facts
    usual = [find_column(facts, name) for name in ("age", "sex")]
    varying = [name for name in usual if name and facts[name].nunique() > 1]
    return cohort.covariates or [name for name in varying if name != cohort.target]


def _answers(cohort: Cohort, names: list[str], fold: Fold) -> pd.DataFrame:
    """Return the predictions table of a linear model, fitted to a fold's training side.

    An evaluation has none, so there each fifth of the subjects is answered from the others.
    """
    rows = cohort.first_rows(fold.test) if cohort.by_record else fold.test
    if len(fold.train):
        sides = [(np.r_[fold.train, fold.validation], rows)]
    else:
        people = pd.factorize(cohort.table["subject"].iloc[rows], sort=True)[0]
        part = np.random.default_rng(0).permutation(people.max() + 1)[people] % _PARTS
        sides = [(rows[part != k], rows[part == k]) for k in np.unique(part)]
    tables = [_fitted(cohort, names, cohort.first_rows(known), own) for known, own in sides]
    return pd.concat(tables).assign(fold=fold.number)


def _fitted(cohort: Cohort, names: list[str], known: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    labels, facts, kind = cohort.labels, cohort.facts_of(known, names), TASKS[cohort.task]
    layer = Covariates(describe_covariates(facts), len(cohort.classes))
    task = build_task(kind.name, cohort.classes, **kind.scale_of(labels[known]))
    loss = partial(task.loss, targets=torch.from_numpy(labels[known]))
    bias = layer.fit_alone(torch.from_numpy(layer.coded(facts)), loss)

    def logits(own: np.ndarray) -> np.ndarray:
        codes = torch.from_numpy(layer.coded(cohort.facts_of(own, names)))
        return (layer.term(codes) + bias).detach().numpy()

    subjects = cohort.table["subject"].iloc[known].nunique()
    task = task.calibrated(logits(known), labels[known], subjects)
    return task.table(cohort.table.iloc[rows], task.probabilities(logits(rows)), labels[rows])
