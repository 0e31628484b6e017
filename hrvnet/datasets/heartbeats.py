"""QRS complexes of MIT-BIH, of a user's records, or of synthetic signals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.recordings import (
    Channels,
    find_source,
    named_recordings,
    read_chosen,
    single_channel,
)
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.errors import require, require_choice
from hrvnet.io import ReadOptions, Signals, Source, read_channel
from hrvnet.io.formats import file_format
from hrvnet.io.readers.wfdb.annotations import find_annotations, read_annotations
from hrvnet.signals.ecg.detection import detect_beats, detect_in_clearest
from hrvnet.signals.ecg.windows import resample

CREDIT = "MIT-BIH Arrhythmia Database, annotated by its authors' cardiologists, from PhysioNet."
FS_HZ, HALF_WINDOW = 360, 36
# The records without paced beats, in the two halves of de Chazal et al. (2004).
TUNING_RECORDS = (
    *(101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122),
    *(124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230),
)
OTHER_RECORDS = (
    *(100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210),
    *(212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234),
)
_MARKS = {"N": "NLRBejnAaJSx", "V": "VEr!", "F": "F", "Q": "Q?/f"}
_CLASS_OF = {mark: name for name, marks in _MARKS.items() for mark in marks}


@dataclass(frozen=True)
class Heartbeats:
    """One lead in mV, the sample of each beat and, if it has annotations, each beat's class.

    `leads` holds all the leads that were read, of which `ecg_mv` is the first.
    """

    record: str
    ecg_mv: np.ndarray
    fs_hz: float
    samples: np.ndarray
    labels: np.ndarray | None
    leads: Signals | None = None

    def windows(
        self, hum_mv: float = 0.0, white_mv: float = 0.0, mains_hz: float = 60.0, seed: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return 200 ms around each beat, at 360 Hz and less its mean, and which beats those are.

        Beats at an edge or beside missing samples are left out. Mains hum of the amplitude `hum_mv`
        and white noise of the deviation `white_mv` are added first.
        """
        ecg = resample(self.ecg_mv, self.fs_hz, FS_HZ)
        if hum_mv or white_mv:
            hum = hum_mv * np.sin(2 * np.pi * mains_hz / FS_HZ * np.arange(len(ecg)))
            ecg = ecg + hum + np.random.default_rng(seed).normal(0, white_mv, len(ecg))
        centres = np.round(self.samples * (FS_HZ / self.fs_hz)).astype(int)
        inside = np.flatnonzero((centres >= HALF_WINDOW) & (centres < len(ecg) - HALF_WINDOW))
        beats = ecg[centres[inside, None] + np.arange(-HALF_WINDOW, HALF_WINDOW + 1)].astype(float)
        whole = np.isfinite(beats).all(1)
        require(whole.any(), f"{self.record} has no complete beat. Give a longer record.")
        return beats[whole] - beats[whole].mean(1, keepdims=True), inside[whole]

    def complete(self) -> np.ndarray:
        """Return which beats are 100 ms from the edges, and not missing in every lead."""
        values = self.ecg_mv[None] if self.leads is None else self.leads.values
        margin = round(HALF_WINDOW / FS_HZ * self.fs_hz)
        inside = np.flatnonzero((self.samples >= margin) & (self.samples < len(values[0]) - margin))
        used = inside[np.isfinite(values[:, self.samples[inside]]).any(0)]
        require(len(used), f"{self.record} has no complete beat. Give a longer record.")
        return used


def load_heartbeats(
    source: str,
    records: Sequence[int | str] | int | str | None = None,
    channel: str | int | None = None,
    annotator: str | None = None,
) -> Iterator[Heartbeats]:
    """Yield the records of a source in one lead; see `heartbeat_readers`."""
    return (read() for read in heartbeat_readers(source, records, channel, annotator).values())


def heartbeat_readers(
    source: str,
    records: Sequence[int | str] | int | str | None = None,
    channel: Channels = None,
    annotator: str | None = None,
    all_leads: bool = False,
    options: ReadOptions | None = None,
) -> dict[str, Callable[[], Heartbeats]]:
    """Return a function that reads each record, by name.

    `source` is `mitdb` (its 44 records without pacing), `demo`, a recording, or a folder of them.
    `records` picks some by name. With `all_leads`, every ECG lead is read unless `channel` names
    some, and beats without annotations are sought in whichever lead is clearest.
    """
    if source == "demo":
        names = _picked(["demo1", "demo2", "demo3"], records)
        return {name: partial(_synthetic, name) for name in names}
    if source == "mitdb":
        names = _picked(sorted(map(str, (*TUNING_RECORDS, *OTHER_RECORDS))), records)
        database = Database("mitdb")
        for path in database.fetch(
            [f"{name}.{end}" for name in names for end in ("hea", "dat", "atr")]
        ):
            database.verify(path)
        found = {name: Source(name, database.folder / name) for name in names}
        channel = channel if all_leads else channel or 0
    else:
        every = named_recordings(find_source(source), options)
        found = {name: every[name] for name in _picked(list(every), records)}
    return {
        name: partial(_read, name, recording, channel, annotator, all_leads, options)
        for name, recording in found.items()
    }


def _picked(known: list[str], records: Sequence[int | str] | int | str | None) -> list[str]:
    listed = records if isinstance(records, list | tuple) else [records]
    names = known if records is None else list(dict.fromkeys(map(str, listed)))
    for name in set(names) - set(known):
        require_choice("record", name, known)
    require(names, "study.records is empty. Name some records, or leave it out.")
    return names


def _synthetic(name: str) -> Heartbeats:
    rng = np.random.default_rng(int(name[-1]) - 1)
    signals, samples, labels = synthetic_ecg("sr", 240, 250, rng, 0.1)
    leads = Signals(signals.values[1:3], 250, signals.names[1:3])
    return Heartbeats(name, leads.values[0], 250, samples, labels, leads)


def _read(
    name: str,
    recording: Source,
    channel: Channels,
    annotator: str | None,
    all_leads: bool,
    options: ReadOptions | None,
) -> Heartbeats:
    leads = (
        read_chosen(recording, channel, options)
        if all_leads
        else read_channel(recording, single_channel(channel), options)
    )
    ecg, fs_hz, path = leads.values[0], leads.fs_hz, recording.path
    file = find_annotations(path, annotator) if path and file_format(path) == "wfdb" else None
    if file is None:
        samples = detect_in_clearest(leads.values, fs_hz) if all_leads else detect_beats(ecg, fs_hz)
        return Heartbeats(name, ecg, fs_hz, samples, None, leads)
    marks = read_annotations(file, fs_hz)
    beats = np.isin(marks.symbols, list(_CLASS_OF))
    samples = np.round(marks.samples[beats] * (fs_hz / marks.fs_hz)).astype(int)
    labels = np.array([_CLASS_OF[mark] for mark in marks.symbols[beats]])
    return Heartbeats(name, ecg, fs_hz, samples, labels if marks.reviewed else None, leads)
