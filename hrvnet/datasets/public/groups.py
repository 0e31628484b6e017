"""Groups of public records for the PAM studies: by database, and by PTB-XL's findings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hrvnet.console import progress
from hrvnet.datasets.download.excerpts import long_records
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public.ecg import ptbxl_database, ptbxl_table
from hrvnet.datasets.recordings import Channels, find_source, named_recordings, read_chosen
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.errors import HrvnetError, require
from hrvnet.io import Signals, Source, read_channel
from hrvnet.locations import data_dir
from hrvnet.signals.ecg.channels import find_channel
from hrvnet.signals.ecg.windows import resample, wavelet_denoise

WINDOW_S, FS_HZ, LENGTH = 10.0, 250, 2048
_THESIS = {"healthy": "fantasia", "af": "ltafdb", "st": "ltstdb", "diagnostic": "ptbdb"}
_DEMO = {"healthy": "sr", "af": "afib", "st": "sb", "diagnostic": "gsvt"}
HALVES = ("tuning_half", "other_half")
STATEMENTS = {
    "healthy": {"NORM"},
    "af": {"AFIB"},
    "st": {"ISC_", "ISCAL", "ISCIN", "ISCIL", "ISCLA"},
    "infarction": {"IMI"},
}
_DEMO_PATIENTS = dict(zip(STATEMENTS, ("sr", "afib", "sb", "gsvt"), strict=True))


@dataclass(frozen=True)
class GroupRecord:
    """A record of a group. `read` takes a start and a duration in seconds."""

    name: str
    seconds: float
    read: Callable[[float, float], Signals]


def load_groups(
    source: str, channel: str | int | None = None
) -> tuple[dict[str, list[GroupRecord]], dict[str, str]]:
    """Return the records of each group, and the reason for each that was skipped.

    `source` is `demo`, `thesis`, or a folder (also under `HRVNET_DATA`) with one subfolder of
    recordings for each group.
    """
    if source == "demo":
        rng = np.random.default_rng(0)
        return {
            group: [
                _in_memory(f"{group}/{k}", synthetic_ecg(rhythm, 20, FS_HZ, rng)[0])
                for k in range(12)
            ]
            for group, rhythm in _DEMO.items()
        }, {}
    if source == "thesis":
        return _thesis_groups()
    folder = find_source(source)
    require(
        folder.is_dir(),
        f"There is no folder {source}, here or in {data_dir()}. Set source to one with a subfolder "
        "of records for each group, or to demo or thesis.",
    )
    groups: dict[str, list[GroupRecord]] = {}
    skipped = {}
    files = [(name, file) for name, file in named_recordings(folder).items() if "/" in name]
    for name, file in progress(sorted(files, key=lambda item: item[1].path or folder), "Reading"):
        try:
            recording = _in_memory(name, read_channel(file, channel))
            require(recording.seconds >= WINDOW_S, f"It is shorter than {WINDOW_S:g} s.")
            groups.setdefault(name.partition("/")[0], []).append(recording)
        except HrvnetError as error:
            skipped[name] = str(error)
    example = "".join(f" {name}: {why}" for name, why in list(skipped.items())[:1])
    require(len(groups) > 1, f"{folder} needs two or more subfolders of usable records.{example}")
    return groups, skipped


def draw_windows(
    records: Sequence[GroupRecord], count: int, denoise: bool, rng: np.random.Generator
) -> list[tuple[str, int, np.ndarray]]:
    """Return the record, first sample and series of random 10 s windows.

    A record gives a second window only when all have given one. Each series is resampled to
    250 Hz and then to 2,048 samples, scaled to [0, 1], and has its mean removed. Flat windows and
    those with missing samples are drawn again.
    """
    found = []
    for position in np.tile(rng.permutation(len(records)), 10 + 10 * count // len(records)):
        record = records[position]
        start_s = rng.uniform(0, record.seconds - WINDOW_S)
        signal = record.read(start_s, WINDOW_S)
        if not np.isfinite(signal.values[0]).all() or not np.ptp(signal.values[0]):
            continue
        series = resample(signal.values[0].astype(float), signal.fs_hz, FS_HZ)
        series = resample(wavelet_denoise(series) if denoise else series, len(series), LENGTH)
        series = np.resize(series - series.mean(), LENGTH) / np.ptp(series)
        found.append((record.name, int(start_s * signal.fs_hz), series))
        if len(found) == count:
            return found
    raise HrvnetError(
        f"Nearly all windows in the group of {records[0].name} are flat or have gaps."
    )


def _in_memory(name: str, signal: Signals) -> GroupRecord:
    def read(start_s: float, seconds: float) -> Signals:
        first = int(start_s * signal.fs_hz)
        values = signal.values[:1, first : first + round(seconds * signal.fs_hz)]
        return Signals(values, signal.fs_hz, signal.names[:1])

    return GroupRecord(name, signal.values.shape[1] / signal.fs_hz, read)


def _thesis_groups() -> tuple[dict[str, list[GroupRecord]], dict[str, str]]:
    groups = {}
    skipped: dict[str, str] = {}
    for group, name in _THESIS.items():
        records, unusable = long_records(Database(name))
        skipped |= {f"{name}/{record}": why for record, why in unusable.items()}
        groups[group] = [
            GroupRecord(f"{name}/{record.name}", record.seconds, record.read)
            for record in records
            if not any("healthy control" in line.lower() for line in record.comments)
        ]
    return groups, skipped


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
    for file in database.fetch_selection(names):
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
