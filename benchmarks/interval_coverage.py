"""How often the 95% intervals hold the truth, and how wide they are.

    python benchmarks/interval_coverage.py                  synthetic populations
    python benchmarks/interval_coverage.py RUN BASELINE     the people of two runs, as a population

Cohorts are drawn from a population, split into stratified folds, and scored as a run is.
The truth is the population's own figure, over the classes that the cohort can score. Each cell
gives the coverage in percent, then the mean width in points, and as a multiple of the range that
holds 95% of the cohorts' figures.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import expit, softmax

from hrvnet.console import progress, text_table
from hrvnet.evaluation.bootstrap import Estimate, estimate, interval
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


_FAILING = Setting(0.9, (0.3,) * 8, failures=0.03, kind=MULTI_LABEL, subjects=(60,), n_folds=1)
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
    "8 findings, 3% fail in all": _FAILING,
    "8 findings, 3% fail in all, five folds": replace(_FAILING, n_folds=5),
    "8 findings, 3% fail in all, 98%": replace(_FAILING, accuracy=0.98, likeness=1),
    "8 findings, 4.5% fail in all, 98%": replace(_FAILING, accuracy=0.98, failures=0.045),
    "8 findings, 1% fail in all": replace(_FAILING, failures=0.01, subjects=(200,)),
    "8 classes, 3% fail": replace(_FAILING, shares=(0.125,) * 8, kind=SINGLE_LABEL),
    "13 findings, few cases": Setting(0.97, FINDINGS, kind=MULTI_LABEL, subjects=(100,), n_folds=1),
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


def cohorts(
    models: list[Outcomes], n: int, setting: Setting, count: int
) -> Iterator[list[Outcomes]]:
    """Yield the models' answers for `n` random subjects. With one label, every class occurs."""
    rng, everyone = np.random.default_rng(n), models[0]
    order, sizes = np.argsort(everyone.subject, kind="stable"), np.bincount(everyone.subject)
    starts = sizes.cumsum() - sizes
    classes = everyone.positive[order[starts]]
    drawn = rng.integers(len(sizes), size=(3 * count, n))
    if setting.kind is SINGLE_LABEL:
        drawn = drawn[classes[drawn].any(1).all(1)]
    for people in drawn[:count]:
        people = people[np.lexsort(classes[people].T)]
        subject = np.arange(n).repeat(sizes[people])
        within = np.arange(len(subject)) - np.searchsorted(subject, subject)
        rows = order[starts[people][subject] + within]
        # Subjects are numbered anew, so that they do not meet the same weights in every cohort.
        number = rng.permutation(n)[subject]
        yield [
            Outcomes(
                number,
                subject % setting.n_folds,
                *(values[rows] for values in (m.positive, m.negative, m.called, m.probability)),
            )
            for m in models
        ]


def figures(
    kind: Scoring, models: list[Outcomes], names: Sequence[str], resamples: int
) -> dict[str, Estimate]:
    """Return each metric of the first model, and some of its paired differences."""
    first = estimate(kind, models[0], names, resamples)
    compared = [name for name in names if name in (kind.headline, "auroc", "f1")]
    paired = {
        "difference" if name == kind.headline else f"difference: {name}": first[name] - second
        for name, second in estimate(kind, models[1], compared, resamples).items()
    }
    return first | paired


def checks(found: dict[str, Estimate], truth: dict[str, Estimate]) -> dict[str, tuple]:
    """Return the true value, the cohort's and its interval, of each figure and the last class."""
    result = {
        name: (truth[name].classes[own.averaged].mean(), own.mean, *interval(own.draws()))
        for name, own in found.items()
    }
    for name in sorted({"f1", "auroc"} & set(found)):
        own = found[name]
        bounds = interval(own.class_draws()[-1])
        result[f"rarest: {name}"] = truth[name].classes[-1], own.classes[-1], *bounds
    return result


def measure(
    setting: Setting, models: list[Outcomes], n: int, count: int, names: Sequence[str] = ()
) -> dict[str, tuple]:
    """Return the coverage, the mean width and the width that is needed, of each figure."""
    kind, names = setting.kind, names or setting.kind.metrics
    truth = figures(kind, [replace(m, fold=0 * m.fold) for m in models], names, 0)
    scored = [
        checks(figures(kind, pair, names, 1000), truth)
        for pair in cohorts(models, n, setting, count)
    ]
    true, values, low, high = np.moveaxis([list(one.values()) for one in scored], 2, 0)
    covered = ((low <= true) & (true <= high)).sum(0) / np.isfinite(values).sum(0)
    needed = np.nanpercentile(values - true, [2.5, 97.5], 0)
    columns = covered, np.nanmean(high - low, 0), needed[1] - needed[0]
    return dict(zip(scored[0], zip(*columns, strict=True), strict=True))


def main() -> None:
    """Print a table for each size of cohort."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=Path, help="two runs that tested the same samples")
    parser.add_argument("--cohorts", type=int, default=1000)
    parser.add_argument("--only", default="", help="a part of the populations' names")
    parser.add_argument("--subjects", type=int, nargs="+", default=SUBJECTS, help="for two runs")
    parser.add_argument("--folds", type=int, default=5, help="for two runs")
    arguments = parser.parse_args()
    if arguments.runs:
        tables = [read_csv(run / "predictions.csv") for run in arguments.runs]
        kind = scoring_of(tables[0])
        # Ranking every segment of whole days in each cohort takes too long.
        names = [m for m in kind.metrics if m == kind.headline or m != "auroc"]
        models = list(map(kind.outcomes, tables))
        real = Setting(np.nan, kind=kind, subjects=arguments.subjects, n_folds=arguments.folds)
        sources = {arguments.runs[0].name: (real, models, names)}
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
