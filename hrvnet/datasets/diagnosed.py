"""Groups of PTB-XL patients with one finding each, in two halves that share no patient."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hrvnet.datasets.ecg import ptbxl_database, ptbxl_table
from hrvnet.datasets.named import Channels, read_chosen
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.io import Signals, Source
from hrvnet.signals.ecg.channels import find_channel

HALVES = ("tuning_half", "other_half")
STATEMENTS = {
    "healthy": {"NORM"},
    "af": {"AFIB"},
    "st": {"ISC_", "ISCAL", "ISCIN", "ISCIL", "ISCLA"},
    "infarction": {"IMI"},
}
_DEMO_PATIENTS = dict(zip(STATEMENTS, ("sr", "afib", "sb", "gsvt"), strict=True))


@dataclass(frozen=True)
class Patient:
    """The one record of a patient. `read` takes the leads to read."""

    record: str
    group: str
    half: str
    read: Callable[[Channels], Signals]


def group_of(statements: set[str]) -> str:
    """Return a record's group, or "" if it fits none or several, or is paced.

    >>> [group_of(codes) for codes in ({"NORM", "SR"}, {"NORM", "SBRAD"}, {"AFIB", "IMI"})]
    ['healthy', '', '']
    """
    groups = [group for group, own in STATEMENTS.items() if own & statements]
    if len(groups) != 1 or "PACE" in statements:
        return ""
    return groups[0] if groups != ["healthy"] or "SR" in statements else ""


def ptbxl_patients(needed: Mapping[str, int], most: int, seed: int) -> list[Patient]:
    """Return up to `most` random patients of each group in each half.

    The odd official folds are the tuning half. A local copy is used as it is if it has the
    `needed` patients of each group in both halves. Otherwise only the chosen records are fetched.
    """
    database = ptbxl_database()
    table = ptbxl_table(database).reset_index(names="stem")
    table["half"] = np.array(HALVES)[1 - table["strat_fold"] % 2]
    table["group"] = table["statements"].map(set).map(group_of)
    # Early records come from other devices than late ones, so the first would be no fair sample.
    table = table[table["group"].isin(list(needed))].sample(frac=1, random_state=seed)

    def chosen(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.drop_duplicates("subject").groupby(["half", "group"]).head(most)

    here = [(database.folder / f"{stem}.dat").is_file() for stem in table["stem"]]
    rows = chosen(table.loc[here])
    counts = rows.value_counts(["half", "group"])
    if any(counts.get((half, group), 0) < n for half in HALVES for group, n in needed.items()):
        rows = chosen(table)
    names = [f"{stem}.{end}" for stem in rows["stem"] for end in ("hea", "dat")]
    for file in database.fetch(names):
        database.verify(file)
    return [
        Patient(
            Path(stem).name, group, half, partial(read_chosen, Source(stem, database.folder / stem))
        )
        for stem, group, half in rows[["stem", "group", "half"]].itertuples(index=False)
    ]


def demo_patients(needed: Mapping[str, int], seed: int) -> list[Patient]:
    """Return synthetic patients, whose groups differ only in their rhythm and P waves."""

    def read(rhythm: str, number: int, channel: Channels) -> Signals:
        leads = synthetic_ecg(rhythm, 10, 100, np.random.default_rng([seed, number]))[0]
        wanted = channel if isinstance(channel, list | tuple) else [channel]
        rows = [1, 2] if channel is None else [find_channel(leads.names, str(k)) for k in wanted]
        return Signals(leads.values[rows], leads.fs_hz, [leads.names[k] for k in rows])

    places = [(half, group) for half in HALVES for group, n in needed.items() for _ in range(n)]
    return [
        Patient(f"demo{k + 1:03d}", group, half, partial(read, _DEMO_PATIENTS[group], k))
        for k, (half, group) in enumerate(places)
    ]
