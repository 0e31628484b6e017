"""How well `detect_beats` finds annotated beats, beside SleepECG's and NeuroKit2's detectors.

A beat is found if a detection lies within 150 ms. Episodes of ventricular flutter are left out.
The detector learnt from the tuning half of `mitdb` and the first half of the noise, and from none
of the other rows' records. `--tuning` scores only what may steer it.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hrvnet.console import progress, text_table
from hrvnet.datasets.heartbeats import OTHER_RECORDS, TUNING_RECORDS
from hrvnet.signals.ecg.cleaning import amplitudes
from hrvnet.signals.ecg.detection import find_beats
from hrvnet.signals.ecg.windows import resample

sys.path.append(str(Path(__file__).parents[1] / "tools/ecg"))
from references import NOISES, Annotated, annotated, drawn_noise, ludb

Detector = Callable[[np.ndarray, float], np.ndarray]
PACED_RECORDS = (102, 104, 107, 217)


def detectors(peers: bool) -> dict[str, Detector]:
    """Return functions of `[leads, samples]` and the rate. The peers read the first lead."""
    ours = {"hrvnet": lambda ecg, fs_hz: find_beats(ecg, fs_hz)[0]}
    if not peers:
        return ours
    import neurokit2 as nk
    from sleepecg import detect_heartbeats

    def neurokit(ecg: np.ndarray, fs_hz: float) -> np.ndarray:
        clean = nk.ecg_clean(np.nan_to_num(ecg[0]), fs_hz)
        return np.asarray(nk.ecg_findpeaks(clean, fs_hz)["ECG_R_Peaks"], int)

    return ours | {
        "SleepECG": lambda ecg, fs_hz: detect_heartbeats(np.nan_to_num(ecg[0]), fs_hz),
        "NeuroKit2": neurokit,
    }


def changed(record: Annotated, values: np.ndarray, fs_hz: float | None = None) -> Annotated:
    """Return a record with other leads, and at another rate."""
    old_hz, fs_hz = record.signals.fs_hz, fs_hz or record.signals.fs_hz
    values = resample(values, old_hz, fs_hz)
    return Annotated(
        replace(record.signals, values=values, fs_hz=fs_hz),
        np.round(record.beats * fs_hz / old_hz).astype(int),
        record.symbols,
        record.left_out[(np.arange(values.shape[1]) * old_hz / fs_hz).astype(int)],
    )


def first_lead(record: Annotated, fs_hz: float | None = None) -> Annotated:
    """Return a record's first lead."""
    return changed(record, record.signals.values[:1], fs_hz)


def noisy(record: Annotated, kind: str, snr_db: float, testing: bool) -> Annotated:
    """Add noise throughout. As in `nstdb`, the signal's power is its span squared, over 8."""
    ecg, fs_hz = record.signals.values[:1], record.signals.fs_hz
    noise = drawn_noise(kind, fs_hz, ecg.shape, np.random.default_rng(len(record.beats)), testing)
    return changed(record, ecg + noise * amplitudes(ecg, fs_hz) / 8**0.5 / 10 ** (snr_db / 20))


def ludb_leads() -> Iterator[Annotated]:
    """Yield each lead of each record, scored from its first marked beat to its last."""
    for record in ludb():
        beats = record.marks[:, 5].astype(int)
        outside = np.abs(np.arange(5000) - (beats[0] + beats[-1]) / 2) > np.ptp(beats) / 2 + 75
        for lead in record.signals.values:
            signals = replace(record.signals, values=lead[None])
            yield Annotated(signals, beats, np.full(len(beats), "N"), outside)


def rows(tuning: bool) -> Iterator[tuple[str, list[Annotated]]]:
    """Yield the name and the records of each row."""
    seen = [annotated("mitdb", name) for name in TUNING_RECORDS]
    yield "mitdb, tuning half", list(map(first_lead, seen))
    records = seen if tuning else [annotated("mitdb", name) for name in OTHER_RECORDS]
    if not tuning:
        yield "mitdb, other half", list(map(first_lead, records))
        yield "mitdb, all 44", list(map(first_lead, seen + records))
        yield "mitdb, paced", [first_lead(annotated("mitdb", name)) for name in PACED_RECORDS]
    half = "tuning half" if tuning else "other half"
    yield f"{half}, second lead", [changed(own, own.signals.values[1:]) for own in records]
    yield f"{half}, both leads", records
    for fs_hz in (128, 100):
        yield f"{half}, {fs_hz} Hz", [first_lead(own, fs_hz) for own in records]
    for kind, snr_db in (("bw", 0), ("ma", 6), ("em", 12), ("em", 6), ("em", 0)):
        name = f"{half}, {NOISES[kind]} at {snr_db} dB"
        yield name, [noisy(own, kind, snr_db, not tuning) for own in records]
    yield "ludb, each lead", list(ludb_leads())
    yield "cudb", [annotated("cudb", f"cu{number:02d}") for number in range(1, 36)]


def matches(record: Annotated, found: np.ndarray) -> tuple[np.ndarray, int]:
    """Return each beat's error in ms, NaN if it is missed, and the count of false detections."""
    from wfdb.processing import compare_annotations

    fs_hz, errors_ms = record.signals.fs_hz, np.full(len(record.beats), np.nan)
    if not len(found):
        return errors_ms, 0
    pairs = compare_annotations(record.beats, found, round(0.15 * fs_hz))
    errors_ms[pairs.matched_ref_inds] = pairs.matched_test_sample - pairs.matched_ref_sample
    return 1000 * errors_ms / fs_hz, int((~record.left_out[pairs.unmatched_test_sample]).sum())


def scores(records: list[Annotated], detect: Detector) -> list[str]:
    """Return the cells of a row. The last is the mean error of an interval of two normal beats."""
    found = [matches(own, detect(own.signals.values, own.signals.fs_hz)) for own in records]
    scored = np.concatenate([~own.left_out.take(own.beats, mode="clip") for own in records])
    errors_ms = np.concatenate([errors for errors, _ in found])[scored]
    symbols = np.concatenate([own.symbols for own in records])[scored]
    hit, normal, ventricular = np.isfinite(errors_ms), symbols == "N", np.isin(symbols, ["V", "E"])
    return [
        f"{len(hit):,}",
        f"{100 * hit.mean():.2f}",
        f"{100 * hit.sum() / (hit.sum() + sum(false for _, false in found)):.2f}",
        f"{100 * hit[ventricular].mean():.2f}" if ventricular.any() else "",
        f"{np.nanmean(np.abs(np.diff(errors_ms))[normal[1:] & normal[:-1]]):.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--peers", action="store_true", help="score the other detectors too")
    arguments = parser.parse_args()
    table = [["", "", "beats", "sensitivity", "predictivity", "ventricular", "RR error, ms"]]
    for name, records in progress(rows(arguments.tuning), "Rows"):
        for who, detect in detectors(arguments.peers).items():
            table.append([name, who, *scores(records, detect)])
    print(text_table(table))
