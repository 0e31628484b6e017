"""`by=[sex,age]`: a dataset's columns in a run's tables, and the groups that they make."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.errors import HrvnetError, require
from hrvnet.evaluation.regression import BOUNDS, MEDIAN
from hrvnet.evaluation.subgroups import evaluate_groups, groups_of
from hrvnet.io.tables.facts import column_named, is_numeric

# A column that would pass for one of a predictions table's own gets `table_` before its name.
_OWN = re.compile(
    "|".join(
        ["fold|subject|record|segment|windows|label|target|predicted|[py]_.*", MEDIAN, *BOUNDS]
    )
)
_USAGE = "Write 'by=[sex,age]' or, with limits of your own, 'by=[sex,age:55:70]'."


def groupings(by: Any) -> dict[str, list[float]]:
    """Return the columns of `by`, each with any limits of its bands.

    >>> groupings(["sex", "age:55:70"])
    {'sex': [], 'age': [55.0, 70.0]}
    """
    entries = [by] if isinstance(by, str) else by or []
    require(isinstance(entries, list) and all(isinstance(one, str) for one in entries), _USAGE)
    try:
        parts = (entry.split(":") for entry in entries)
        return {name: [float(limit) for limit in limits] for name, *limits in parts}
    except ValueError as error:
        raise HrvnetError(f"A limit in by is no number. {_USAGE}") from error


def subgroups_of(facts: pd.DataFrame, records: Iterable[str], by: Any) -> dict[str, pd.Series]:
    """Return the group of each of some records, for each column of `by`."""
    own, found = facts.reindex(list(dict.fromkeys(records))), {}
    for name, limits in groupings(by).items():
        values = own[column_named(own, name, "by")]
        found[name] = groups_of(values.astype(float) if is_numeric(values) else values, limits)
    return found


def subgroup_results(
    facts: pd.DataFrame,
    by: Any,
    table: pd.DataFrame,
    recordings: pd.DataFrame | None,
    task: str | None,
    records: pd.DataFrame | None,
) -> dict[str, dict[str, Any]]:
    """Return `evaluate_groups` for each column of `by`."""
    return {
        name: evaluate_groups(groups, table, recordings, task, records)
        for name, groups in subgroups_of(facts, table["record"], by).items()
    }


def with_facts(table: pd.DataFrame, facts: pd.DataFrame) -> pd.DataFrame:
    """Return a predictions table with its records' facts as its last columns."""
    whole = [name for name, own in facts.select_dtypes(float).items() if not np.any(own % 1 > 0)]
    own = facts.astype(dict.fromkeys(whole, "Int64"), errors="ignore").reindex(table["record"])
    own = own.rename(columns=lambda name: f"table_{name}" if _OWN.fullmatch(name) else name)
    return pd.concat([table, own.set_axis(table.index)], axis=1)
