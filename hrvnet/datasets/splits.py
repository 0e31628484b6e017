"""Folds of a cohort. Validation always comes from the training side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hrvnet.datasets.cohort import Cohort
from hrvnet.errors import HrvnetError, require, require_choice, require_count


@dataclass(frozen=True)
class Fold:
    """Sample positions of each side. `shares_subjects` marks a split within people."""

    number: int
    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray
    shares_subjects: bool = False

    def subjects(self, cohort: Cohort) -> dict[str, list[str]]:
        """Return the subjects of each side."""
        column = cohort.table["subject"]
        sides = {"train": self.train, "validation": self.validation, "test": self.test}
        return {side: sorted(set(column.iloc[rows])) for side, rows in sides.items()}

    def untrained(self, cohort: Cohort) -> list[str]:
        """Return the classes that the cohort has, and the training side lacks."""
        members = cohort.members
        return sorted(
            np.array(cohort.classes)[members.any(0) & ~members[self.train].any(0)].tolist()
        )

    def check(self, cohort: Cohort) -> None:
        """Refuse a fold that leaks, or that has no training samples of a class.

        With several labels a record, a rare class may be missing: the others do not depend on it.
        """
        rows = np.concatenate([self.train, self.validation, self.test])
        require(len(np.unique(rows)) == len(rows), f"Fold {self.number} uses a sample twice.")
        names = pd.Series([name for side in self.subjects(cohort).values() for name in side])
        shared = names[names.duplicated()].tolist()
        require(
            self.shares_subjects or not shared,
            f"Fold {self.number} has {', '.join(shared[:5])} on two sides of the split.",
        )
        absent = self.untrained(cohort)
        require(
            not absent or cohort.multi_label,
            f"Fold {self.number} has no training samples of {', '.join(absent)}. "
            "Add records of that class, or choose another split.",
        )


def subject_folds(
    cohort: Cohort, n_folds: int = 5, official: bool = True, validation: float = 0.2, seed: int = 0
) -> list[Fold]:
    """Return folds that keep each subject on one side.

    They are the cohort's published folds if `official` is set and it has `n_folds` of them, and
    otherwise seeded folds, stratified by class. `validation` is the share of the training side's
    subjects that is held out.
    """
    require_count("split.n_folds", n_folds, least=2)
    if official and len(set(cohort.official_folds.values())) == n_folds:
        assigned = cohort.official_folds
    else:
        _check_class_sizes(cohort, n_folds, f"{n_folds} folds", "lower split.n_folds")
        order = [name for group in _shuffled_classes(cohort.strata, [seed]) for name in group]
        assigned = {name: position % n_folds + 1 for position, name in enumerate(order)}
    number = cohort.table["subject"].map(assigned).to_numpy()
    return [_fold(cohort, k, number == k, validation, seed) for k in range(1, n_folds + 1)]


def official_folds(cohort: Cohort, seed: int = 0) -> list[Fold]:
    """Return the published folds, each validated on the one before it, as PTB-XL recommends."""
    require(cohort.official_folds, "This dataset has no official folds. Use split=subject.")
    number = cohort.table["subject"].map(cohort.official_folds).to_numpy()
    numbers = sorted(set(number.tolist()))
    folds = []
    for k, before in zip(numbers, [numbers[-1], *numbers[:-1]], strict=True):
        sides = ((number != k) & (number != before), number == before, number == k)
        train, validation, test = map(np.flatnonzero, sides)
        folds.append(Fold(k, train, validation, test))
    return folds


def holdout(
    cohort: Cohort, test: float = 1 / 3, validation: float = 0.2, seed: int = 0
) -> list[Fold]:
    """Return one stratified split that tests the share `test` of the subjects (0: none)."""
    _check_share("split.test", test)
    _check_class_sizes(cohort, 2, "a hold-out split", "leave the class out")
    return [_fold(cohort, 1, _draw_subjects(cohort.strata, test, [seed]), validation, seed)]


def segment_folds(
    cohort: Cohort,
    fractions: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    validation: float = 0.1,
    seed: int = 0,
) -> list[Fold]:
    """Return splits in time: the first fraction of each subject's segments trains, the rest tests.

    The same people are on both sides. The end of each training stretch serves for validation.
    """
    _check_share("split.validation", validation)
    by_subject = cohort.table.groupby("subject")["segment"]
    position, count = by_subject.cumcount().to_numpy(), by_subject.transform("size").to_numpy()
    require(
        np.median(count) > 1, "split=segment needs several segments a subject. Use split=subject."
    )
    folds = []
    for k, fraction in enumerate(fractions, 1):
        require(0 < fraction < 1, "Each of split.fractions must lie between 0 and 1.")
        end = np.maximum(1, np.floor(count * fraction + 1e-9))
        middle = np.maximum(1, end - np.ceil(end * validation - 1e-9))
        sides = (position < middle, (position >= middle) & (position < end), position >= end)
        train, held, test = map(np.flatnonzero, sides)
        folds.append(Fold(k, train, held, test, shares_subjects=True))
    return folds


def pick_folds(folds: Sequence[Fold], numbers: Sequence[int] | int | None) -> list[Fold]:
    """Return the folds with these numbers, or all for None."""
    if numbers is None:
        return list(folds)
    wanted = numbers if isinstance(numbers, list | tuple) else [numbers]
    require(wanted, "split.folds is empty. Name some folds, or set it to null for all.")
    for number in wanted:
        require_choice("fold", number, [fold.number for fold in folds])
    return [fold for fold in folds if fold.number in wanted]


def without_official(cohort: Cohort, fold: Fold, numbers: Sequence[int]) -> Fold:
    """Take the subjects of some published folds off every side, to keep them for a later test."""
    known = sorted(set(cohort.official_folds.values()))
    require(known and isinstance(numbers, list | tuple), "split.without lists official folds.")
    for number in numbers:
        require_choice("official fold", number, known)
    kept = ~cohort.table["subject"].map(cohort.official_folds).isin(numbers).to_numpy()
    train, held, test = (rows[kept[rows]] for rows in (fold.train, fold.validation, fold.test))
    return replace(fold, train=train, validation=held, test=test)


def limit_training(cohort: Cohort, fold: Fold, per_class: int, seed: int) -> Fold:
    """Keep `per_class` random training records of each class, and no more for validation.

    A record with several labels counts for its rarest, and a class with too few keeps them all.
    """
    require_count("split.train_per_class", per_class)

    def limit(rows: np.ndarray) -> np.ndarray:
        table = cohort.strata.iloc[rows]
        groups = _shuffled_classes(table, [seed, fold.number, 2], "record")
        return rows[table["record"].isin([name for group in groups for name in group[:per_class]])]

    sizes = cohort.strata.iloc[fold.train].groupby("label")["record"].nunique()
    require(
        sizes.min() >= per_class or cohort.multi_label,
        f"Class {sizes.idxmin()} has only {sizes.min()} training records in fold {fold.number}. "
        "Lower split.train_per_class.",
    )
    return replace(fold, train=limit(fold.train), validation=limit(fold.validation))


def _fold(cohort: Cohort, number: int, tested: np.ndarray, validation: float, seed: int) -> Fold:
    _check_share("split.validation", validation)
    rest = np.flatnonzero(~tested)
    held = _draw_subjects(cohort.strata.iloc[rest], validation, [seed, number, 1])
    return Fold(number, rest[~held], rest[held], np.flatnonzero(tested))


def _draw_subjects(table: pd.DataFrame, share: float, seed: Sequence[int]) -> np.ndarray:
    """Mark the rows of a share of each class's subjects: at least one, and never all."""
    chosen: list[str] = []
    for group in _shuffled_classes(table, seed) if share else []:
        chosen += group[: min(max(1, round(share * len(group))), len(group) - 1)]
    return table["subject"].isin(chosen).to_numpy()


def _shuffled_classes(
    table: pd.DataFrame, seed: Sequence[int], unit: str = "subject"
) -> list[list[str]]:
    """Group the subjects by class, in random order. One with several counts for its rarest."""
    require_count("split.seed", seed[0], least=0)
    rng = np.random.default_rng(seed)
    pairs = table[[unit, "label"]].drop_duplicates()
    pairs = pairs.assign(size=pairs.groupby("label")[unit].transform("size"))
    pairs = pairs.sort_values(["size", "label", unit]).drop_duplicates(unit)
    return [rng.permutation(group.tolist()).tolist() for _, group in pairs.groupby("label")[unit]]


def _check_share(name: str, share: float) -> None:
    require(isinstance(share, int | float) and 0 <= share < 1, f"{name} must be from 0 to below 1.")


def _check_class_sizes(cohort: Cohort, least: int, purpose: str, remedy: str) -> None:
    whole = cohort.multi_label or cohort.target
    table = cohort.table.assign(label="the cohort") if whole else cohort.table
    sizes = table.groupby("label")["subject"].nunique()
    if small := [f"{label} has {size}" for label, size in sizes.items() if size < least]:
        raise HrvnetError(
            f"Each class needs {least} subjects for {purpose}, but {', '.join(small)}. "
            f"Add records, use another label set, or {remedy}."
        )
