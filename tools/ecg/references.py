"""The annotated records and the real noise on which the detector and the delineator are built."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public.ecg import ptbxl_database, ptbxl_table
from hrvnet.io.readers.wfdb.annotations import read_annotations
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.signals.ecg.windows import resample
from hrvnet.signals.records import BEAT_SYMBOLS, Signals

FOLDS = 5
NOISES = {"bw": "baseline wander", "ma": "muscle noise", "em": "electrode motion"}


@dataclass(frozen=True)
class Annotated:
    """Leads, the sample and symbol of each beat, and which samples are not to be scored."""

    signals: Signals
    beats: np.ndarray
    symbols: np.ndarray
    left_out: np.ndarray


@dataclass(frozen=True)
class Marked:
    """A record of `ludb`.

    `marks` is `[beats, 6]` in samples: the five `MARKS` and the R peak, each the median over the
    leads, and NaN where fewer than half of them have it.
    """

    number: int
    signals: Signals
    marks: np.ndarray

    @property
    def fold(self) -> int:
        """The fold of the cross-validation in which the record is tested."""
        return self.number // 2 % FOLDS


def annotated(database: str, record: int | str) -> Annotated:
    """Return a record with reviewed beats. Ventricular flutter and fibrillation are left out."""
    path = Database(database).fetch([f"{record}.{end}" for end in ("atr", "hea", "dat")])[0]
    signals = read_wfdb(path.with_suffix(""))
    marks = read_annotations(path, signals.fs_hz)
    flutter = np.zeros(signals.values.shape[1], bool)
    for sample, symbol in zip(marks.samples, marks.symbols, strict=True):
        if symbol in "[]":
            flutter[sample:] = symbol == "["
    beats = np.isin(marks.symbols, list(BEAT_SYMBOLS))
    return Annotated(signals, marks.samples[beats], marks.symbols[beats], flutter)


@cache
def noise(kind: str, fs_hz: float, testing: bool) -> np.ndarray:
    """Return `[2, samples]` of `nstdb`, of deviation 1: the first half, or else the second."""
    path = Database("nstdb").fetch([f"{kind}.hea", f"{kind}.dat"])[0]
    signals = read_wfdb(path.with_suffix(""))
    half = resample(np.array_split(signals.values, 2, 1)[testing], signals.fs_hz, fs_hz)
    return ((half - half.mean(1, keepdims=True)) / half.std(1, keepdims=True)).astype(np.float32)


def drawn_noise(
    kind: str, fs_hz: float, shape: tuple[int, ...], rng: np.random.Generator, testing: bool = False
) -> np.ndarray:
    """Return a stretch of noise for each lead, from random places. A long one wraps around."""
    source = noise(kind, fs_hz, testing).ravel()
    starts = rng.integers(len(source), size=(shape[0], 1))
    return source.take(starts + np.arange(shape[1]), mode="wrap")


def ludb() -> list[Marked]:
    """Return the records of `ludb` with an odd number."""
    database, records = Database("ludb", "1.0.1"), []
    for number in range(1, 200, 2):
        ends = ["hea", "dat", *map(str.lower, LEADS)]
        header, _, *files = database.fetch([f"data/{number}.{end}" for end in ends])
        signals = read_wfdb(header.with_suffix(""))
        # The header's gains scale each lead to a span of 1 mV. Its counts are microvolts.
        lines = header.read_text("utf-8").splitlines()[1:13]
        signals.values[:] *= [[float(line.split()[2].partition("(")[0]) / 1000] for line in lines]
        rows = np.concatenate([_marks_of_lead(file) for file in files])
        rows = rows[np.argsort(rows[:, 5])]
        beats = np.split(rows, np.flatnonzero(np.diff(rows[:, 5]) > 75) + 1)
        marks = [[_agreed(own) for own in beat.T] for beat in beats if len(beat) >= 6]
        records.append(Marked(number, signals, np.array(marks)))
    return records


def ptbxl(folds: range) -> Iterator[tuple[Signals, list[str]]]:
    """Yield the records at 100 Hz that are on disk, of some folds, with their statements."""
    database = ptbxl_database()
    table = ptbxl_table(database)
    present = [stem for stem in table.index if (database.folder / f"{stem}.hea").is_file()]
    for stem in database.fetch_records(present, table.index.tolist, ("hea", "dat"), None, False):
        if table.at[stem, "strat_fold"] in folds:
            yield read_wfdb(database.folder / stem), table.at[stem, "statements"]


def _marks_of_lead(path: Path) -> np.ndarray:
    found = read_annotations(path, 500)
    symbols, samples = [" ", *found.symbols, " "], [0, *found.samples, 0]
    waves = [
        (
            symbol,
            samples[k - 1] if symbols[k - 1] == "(" else np.nan,
            samples[k + 1] if symbols[k + 1] == ")" else np.nan,
            samples[k],
        )
        for k, symbol in enumerate(symbols)
        if symbol in "pNt"
    ]
    none = ("", np.nan, np.nan, np.nan)
    rows = [
        [*(p if p[0] == "p" else none)[1:3], *qrs[1:3], (t if t[0] == "t" else none)[2], qrs[3]]
        for p, qrs, t in zip([none, *waves], waves, [*waves[1:], none], strict=False)
        if qrs[0] == "N"
    ]
    return np.reshape(rows, (-1, 6))


def _agreed(samples: np.ndarray) -> float:
    known = samples[np.isfinite(samples)]
    return float(np.median(known)) if len(known) >= 6 else np.nan
