"""The time of `measure_ecg` beside NeuroKit2's on 12 leads, and its time and memory on a day.

The day is record 100 of `mitdb`, with both leads, 48 times over. Its memory is the peak of this
process on Linux, with the recording itself, before NeuroKit2 and torch are loaded.
"""

import resource
import time
import warnings

import numpy as np

from hrvnet.datasets.download.physionet import Database
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.signals.ecg.detection import detect_beats
from hrvnet.signals.ecg.measurements import measure_ecg
from hrvnet.signals.records import Signals


def read(database: Database, name: str) -> Signals:
    """Return a record."""
    return read_wfdb(database.fetch([f"{name}.hea", f"{name}.dat"])[0].with_suffix(""))


def anew(values: np.ndarray) -> np.ndarray:
    """Return the signal with an offset of its own, since the detector remembers what it saw."""
    return values + np.float32(np.random.default_rng().uniform(0, 0.1))


if __name__ == "__main__":
    holter = read(Database("mitdb"), "100")
    day, start = np.tile(holter.values, 48), time.perf_counter()
    beats = measure_ecg(day, holter.fs_hz, holter.names).beats
    seconds, peak_kb = (
        time.perf_counter() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    print(f"A day of two leads: {len(beats):,} beats, {seconds:.1f} s, {peak_kb / 1e6:.2f} GB")

    import neurokit2 as nk
    from sleepecg import detect_heartbeats
    from timing import best_seconds, print_machine

    def neurokit(signals: Signals) -> None:
        """Clean each lead, find its beats, and mark its waves by the wavelet method."""
        for lead in signals.values:
            clean = nk.ecg_clean(lead, signals.fs_hz)
            peaks = nk.ecg_peaks(clean, signals.fs_hz)[1]
            nk.ecg_delineate(clean, peaks, signals.fs_hz, method="dwt")

    print_machine()
    warnings.simplefilter("ignore")
    records = [read(Database("ludb", "1.0.1"), f"data/{number}") for number in (1, 3, 5)]
    lead, fs_hz = holter.values[0], holter.fs_hz
    twelve = {
        "hrvnet": lambda: [measure_ecg(anew(own.values), own.fs_hz, own.names) for own in records],
        "NeuroKit2": lambda: [neurokit(own) for own in records],
    }
    one = {
        "hrvnet": lambda: detect_beats(anew(lead), fs_hz),
        "NeuroKit2": lambda: nk.ecg_findpeaks(nk.ecg_clean(lead, fs_hz), fs_hz),
        "SleepECG": lambda: detect_heartbeats(lead, fs_hz),
    }
    for title, work, count in (("12 leads of 10 s", twelve, 3), ("Beats of 30 min", one, 1)):
        times = best_seconds(work, 3)
        for name, own in times.items():
            print(
                f"{title}, {name}: {1000 * own / count:.1f} ms, {own / times['hrvnet']:.1f} times"
            )
