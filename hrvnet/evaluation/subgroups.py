"""The figures of a run for each sex, age band or other group, and its worst subjects."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.errors import HrvnetError, require
from hrvnet.evaluation import metrics
from hrvnet.evaluation.scoring import scoring_of

_MOST_GROUPS, _MOST_VALUES = 20, 6


def groups_of(values: pd.Series, edges: Sequence[float] = ()) -> pd.Series:
    """Return each record's group as an ordered category: its value or, of many numbers, its band.

    Without `edges`, the bands hold a third of the records each.

    >>> groups_of(pd.Series([40, 55, 80, None], name="age"), [55, 70]).tolist()
    ['under 55', '55 to under 70', '70 and over', 'unknown']
    """
    known = values.dropna()
    numeric = pd.api.types.is_numeric_dtype(values)
    require(numeric or not edges, f"{values.name} holds no numbers. Give it without limits in by.")
    if numeric and (edges or known.nunique() > _MOST_VALUES):
        thirds = known[known > known.min()].to_numpy(float)
        cuts = sorted(set(edges)) or sorted(
            {max(cut, thirds.min()) for cut in np.quantile(known, [1 / 3, 2 / 3], method="higher")}
        )
        inner = [f"{low:g} to under {high:g}" for low, high in pairwise(cuts)]
        names = [f"under {cuts[0]:g}", *inner, f"{cuts[-1]:g} and over"]
        groups = pd.cut(values.astype(float), [-np.inf, *cuts, np.inf], right=False, labels=names)
    else:
        groups = values.astype("category")
        groups = groups.cat.rename_categories("{:g}".format if numeric else str)
    if (count := len(groups.cat.categories)) > _MOST_GROUPS:
        raise HrvnetError(
            f"{values.name} has {count:,} values, too many for subgroups. Leave it out of by."
        )
    return groups.cat.set_categories([*dict.fromkeys([*groups.cat.categories, "unknown"])]).fillna(
        "unknown"
    )


def evaluate_groups(
    groups: pd.Series,
    table: pd.DataFrame,
    recordings: pd.DataFrame | None = None,
    task: str | None = None,
    records: pd.DataFrame | None = None,
) -> dict[str, dict[str, Any]]:
    """Return `metrics.evaluate` and the number of `subjects` for each group, which is by record.

    The folds are pooled, as a group's share of one is often too small for a figure.
    """
    found = {}
    for name in groups.cat.categories:
        own = groups.index[groups == name]
        tested, decided, whole = (
            None if one is None else one[one["record"].isin(own)].assign(fold=1)
            for one in (table, recordings, records)
        )
        if tested is not None and len(tested):
            scores = metrics.evaluate(tested, decided, task, whole)
            found[name] = {"subjects": tested["subject"].nunique(), **scores}
    return found


def most_wrong(table: pd.DataFrame, task: str | None = None, count: int = 10) -> pd.DataFrame:
    """Return the worst row of each of the subjects with the highest mean `error`."""
    rows = table.assign(error=scoring_of(table, task).errors(table))
    means = rows.groupby("subject")["error"].mean().nlargest(count)
    worst = rows.sort_values("error", ascending=False, kind="stable").drop_duplicates("subject")
    return worst.set_index("subject").loc[means.index].assign(error=means).reset_index()
