"""The columns of a dataset: as a number to predict, and as covariates."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.console import counted, progress
from hrvnet.datasets.cache import cached_value
from hrvnet.datasets.cohort import Cohort
from hrvnet.errors import HrvnetError, require
from hrvnet.io.readers.wfdb.header import header_lines, with_extension
from hrvnet.io.subject import age_and_sex
from hrvnet.io.tables.facts import column_named, is_numeric, number_text


class Target:
    """A column of numbers, which gives a cohort its labels."""

    def __init__(self, facts: pd.DataFrame, wanted: str) -> None:
        self.name = column_named(facts, wanted, "dataset.target")
        column = facts[self.name].dropna()
        require(len(column), f"No record has a value under {self.name}. Choose another target.")
        if not is_numeric(column):
            odd = column[~column.astype(str).str.fullmatch(r"[\d.,]+ ?%?")]
            key, cell = next(iter((odd if len(odd) else column).items()))
            raise HrvnetError(
                f"{key} has {str(cell)[:40]!r} under {self.name}, and dataset.target needs "
                "numbers. For classes, head that column `label` and leave dataset.target out."
            )
        self.labels = {key: number_text(value) for key, value in column.astype(float).items()}

    def label(self, key: Hashable) -> str:
        """Return a record's label, or raise `HrvnetError` if its value is unknown."""
        require(key in self.labels, f"Its {self.name} is unknown.")
        return self.labels[key]


def header_facts(stems: Mapping[str, Path]) -> pd.DataFrame:
    """Return the `age` and the `sex` that the headers of WFDB records state."""

    def read() -> dict[str, Any]:
        found = {}
        for record, stem in progress(stems.items(), "Reading headers", len(stems)):
            with suppress(HrvnetError):  # Reading its signal says what is wrong.
                found[record] = age_and_sex(header_lines(stem)[1])
        return found

    headers = [with_extension(stem, "hea") for stem in stems.values()]
    stated = cached_value(read, headers, ["age and sex", list(stems)])
    facts = pd.DataFrame(list(stated.values()), list(stated), ["age", "sex"])
    return facts.astype({"age": float, "sex": object})


def with_covariates(cohort: Cohort, wanted: Sequence[str] | None) -> Cohort:
    """Return the cohort with some columns as its `covariates`."""
    if not wanted:
        return cohort
    require(isinstance(wanted, list | tuple), "Write 'dataset.covariates=[age,sex]'.")
    found = (column_named(cohort.facts, name, "dataset.covariates") for name in wanted)
    names = list(dict.fromkeys(found))
    require(cohort.target not in names, f"{cohort.target} is the target, and so no covariate.")
    unknown = cohort.record_facts[names].isna().sum()
    notes = [
        f"The covariate {name} is unknown for {counted(count, 'record')}, and counts there as "
        "the mean of the training side."
        for name, count in unknown[unknown > 0].items()
    ]
    return replace(cohort, covariates=names, notes=[*cohort.notes, *notes])
