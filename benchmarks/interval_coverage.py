"""How often the 95% intervals hold the truth, and how wide they are.

    python benchmarks/interval_coverage.py                  synthetic populations
    python benchmarks/interval_coverage.py RUN BASELINE     the people of two runs, as a population

Cohorts are drawn from a population, split into stratified folds, and scored as a run is.
The truth is the population's own figure. Each cell gives the coverage in percent, then the mean
width in points, and as a multiple of the range that holds 95% of the cohorts' figures.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import expit, softmax

from hrvnet.console import progress, text_table
from hrvnet.evaluation.bootstrap import estimate, interval
from hrvnet.evaluation.outcomes import Outcomes
from hrvnet.evaluation.scoring import MULTI_LABEL, SINGLE_LABEL, Scoring, scoring_of
from hrvnet.io.results import read_csv

PEOPLE = 40_000
SUBJECTS = (20, 83)
CHF = (0.65, 0.35)
FINDINGS = (0.45, 0.25, 0.25, 0.2, 0.1, 0.07, 0.05, 0.04, 0.04, 0.03, 0.025, 0.025, 0.02)


@dataclass(frozen=True)
class Setting:
    """A synthetic population, and two similar models that answer for it.

    `personal` is the part of the errors' variance that belongs to the subject: near 1, most people
    are nearly all right and a few nearly all wrong. `failures` is a share of people on whom the
    first model fails outright, unlike the second. `likeness` is the correlation of their errors.
    """

    accuracy: float
    shares: tuple[float, ...] = CHF
    samples: int = 1
    unequal: float = 0.0
    personal: float = 0.75
    failures: float = 0.0
    likeness: float = 0.9
    whole_subjects: bool = False
    kind: Scoring = SINGLE_LABEL
    subjects: tuple[int, ...] = SUBJECTS
    n_folds: int = 5


SETTINGS = {
    "one sample, 70%": Setting(0.7, likeness=0),
    "one sample, 90%": Setting(0.9),
    "one sample, 98%": Setting(0.98),
    "one sample, 97% but 5% fail": Setting(0.97, failures=0.05, likeness=1),
    "one sample, 85%, classes 9:1": Setting(0.85, (0.9, 0.1)),
    "one sample, 90%, four classes": Setting(0.9, (0.45, 0.25, 0.2, 0.1)),
    "many alike, 75%": Setting(0.75, samples=12, personal=0.2, likeness=0.5),
    "many, skewed, 84%": Setting(0.84, samples=12, unequal=0.2),
    "many, skewed, 97%": Setting(0.97, samples=12, unequal=0.2),
    "many, skewed, 84%, unequal": Setting(0.84, samples=8, unequal=1.0),
    "many, 98% but 5% fail": Setting(0.98, samples=12, personal=0.2, failures=0.05),
    "whole subjects": Setting(0.84, samples=12, unequal=0.2, whole_subjects=True),
    "five findings": Setting(0.85, FINDINGS[:5], kind=MULTI_LABEL),
    "five findings, 96%": Setting(0.96, FINDINGS[:5], kind=MULTI_LABEL),
    "13 findings, one fold": Setting(0.85, FINDINGS, kind=MULTI_LABEL, subjects=(430,), n_folds=1),
}


def population(setting: Setting, people: int = PEOPLE) -> list[Outcomes]:
    """Return the answers of the two models."""
    rng, n_classes = np.random.default_rng(0), len(setting.shares)
    sizes = np.ceil(setting.samples * rng.lognormal(0, setting.unequal, people)).astype(int)
    subject, several = np.arange(people).repeat(sizes), setting.kind is MULTI_LABEL
    if several:
        truth = (rng.random((people, n_classes)) < setting.shares)[subject]
    else:
        truth = rng.multinomial(1, setting.shares, people)[subject] > 0

    def noise() -> np.ndarray:
        own, each = rng.normal(size=(people, n_classes)), rng.normal(size=truth.shape)
        return np.sqrt(setting.personal) * own[subject] + np.sqrt(1 - setting.personal) * each

    shared, models = noise(), []
    for failures, loss in ((setting.failures, 0), (0, 0.01)):
        logits = np.sqrt(setting.likeness) * shared + np.sqrt(1 - setting.likeness) * noise()
        lag = logits if several else np.where(truth, -np.inf, logits).max(1) - logits[truth]
        margin = np.quantile(lag, setting.accuracy - loss)
        margin *= np.where(rng.random(people) < failures, -1, 1)[subject, None]
        logits += margin * (2 * truth - 1 if several else truth)
        scores, rows = expit(logits) if several else softmax(logits, 1), slice(None)
        if setting.whole_subjects:
            rows = sizes.cumsum() - sizes
            scores = np.add.reduceat(scores, rows) / sizes[:, None]
        called = scores > 0.5 if several else scores == scores.max(1, keepdims=True)
        own = subject[rows]
        models.append(Outcomes(own, 0 * own, truth[rows], ~truth[rows], called, scores))
    return models


def cohorts(models: list[Outcomes], n: int, n_folds: int, count: int) -> Iterator[list[Outcomes]]:
    """Yield the models' answers for `n` random subjects, among whom every class occurs."""
    rng, everyone = np.random.default_rng(n), models[0]
    order, sizes = np.argsort(everyone.subject, kind="stable"), np.bincount(everyone.subject)
    starts = sizes.cumsum() - sizes
    classes = everyone.positive[order[starts]]
    drawn = rng.integers(len(sizes), size=(3 * count, n))
    for people in drawn[classes[drawn].any(1).all(1)][:count]:
        people = people[np.lexsort(classes[people].T)]
        subject = np.arange(n).repeat(sizes[people])
        within = np.arange(len(subject)) - np.searchsorted(subject, subject)
        rows = order[starts[people][subject] + within]
        # Subjects are numbered anew, so that they do not meet the same weights in every cohort.
        number = rng.permutation(n)[subject]
        yield [
            Outcomes(
                number,
                subject % n_folds,
                *(values[rows] for values in (m.positive, m.negative, m.called, m.probability)),
            )
            for m in models
        ]


def figures(
    kind: Scoring, models: list[Outcomes], names: Sequence[str], resamples: int
) -> dict[str, tuple]:
    """Return each metric's value and draws, the paired difference's, and the last class's."""
    first = estimate(kind, models[0], names, resamples)
    paired = (
        first[kind.headline] - estimate(kind, models[1], [kind.headline], resamples)[kind.headline]
    )
    result = {
        name: (own.mean, own.draws()) for name, own in {**first, "difference": paired}.items()
    }
    for name in sorted({"f1", "auroc"} & set(names)):
        result[f"rarest: {name}"] = first[name].classes[-1], first[name].class_draws()[-1]
    return result


def measure(
    setting: Setting, models: list[Outcomes], n: int, count: int, names: Sequence[str] = ()
) -> dict[str, tuple]:
    """Return the coverage, the mean width and the width that is needed, of each figure."""
    kind, names = setting.kind, names or setting.kind.metrics
    truth = figures(kind, [replace(m, fold=0 * m.fold) for m in models], names, 0)
    scored = [
        [(value, *interval(draws)) for value, draws in figures(kind, pair, names, 1000).values()]
        for pair in cohorts(models, n, setting.n_folds, count)
    ]
    values, low, high = np.moveaxis(scored, 2, 0)
    true = np.array([value for value, _ in truth.values()])
    covered, needed = (low <= true) & (true <= high), np.nanpercentile(values, [2.5, 97.5], 0)
    columns = covered.mean(0), np.nanmean(high - low, 0), needed[1] - needed[0]
    return dict(zip(truth, zip(*columns, strict=True), strict=True))


def main() -> None:
    """Print a table for each size of cohort."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=Path, help="two runs that tested the same samples")
    parser.add_argument("--cohorts", type=int, default=1000)
    parser.add_argument("--only", default="", help="a part of the populations' names")
    arguments = parser.parse_args()
    if arguments.runs:
        tables = [read_csv(run / "predictions.csv") for run in arguments.runs]
        kind = scoring_of(tables[0])
        # Ranking every segment of whole days in each cohort takes too long.
        names = [m for m in kind.metrics if m == kind.headline or m != "auroc"]
        models = list(map(kind.outcomes, tables))
        sources = {arguments.runs[0].name: (Setting(np.nan, kind=kind), models, names)}
    else:
        sources = {t: (s, population(s), ()) for t, s in SETTINGS.items() if arguments.only in t}
    rows: dict[tuple[str, ...], list[list[str]]] = {}
    for title, (setting, models, names) in progress(sources.items(), "Populations"):
        for n in setting.subjects:
            found = measure(setting, models, n, arguments.cohorts, names)
            cells = [
                f"{100 * c:.1f} {100 * width:4.1f} {width / needed:.1f}x"
                for c, width, needed in found.values()
            ]
            rows.setdefault((f"{n} subjects", *found), []).append([title, *cells])
    print(*(text_table([heading, *own]) for heading, own in rows.items()), sep="\n\n")


if __name__ == "__main__":
    main()
