"""How `qrs_best` bears a low rate, bad leads and misplaced marks, on mitdb's tuning records.

The records are real, and the faults are synthetic. The last row finds the beats itself, and scores
those within 150 ms of an annotation.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfiltfilt

from hrvnet.clustering import AdaptiveClustering, cut_complexes
from hrvnet.console import progress, text_table
from hrvnet.datasets.heartbeats import TUNING_RECORDS, Heartbeats, heartbeat_readers
from hrvnet.experiment.studies.beat_results import record_row, totals
from hrvnet.reports.run.text import percent
from hrvnet.signals.ecg.detection import detect_in_clearest
from hrvnet.signals.ecg.windows import resample


def variants(record: Heartbeats) -> dict[str, tuple[np.ndarray, float, np.ndarray]]:
    """Return the leads, the rate and the beats of a record under each fault."""
    ecg, fs_hz, beats = record.leads.values, record.fs_hz, record.samples
    rng = np.random.default_rng(int(record.record))
    band = butter(2, [1, 25], "band", fs=fs_hz, output="sos")
    noise = sosfiltfilt(band, rng.normal(size=ecg.shape))
    noise /= noise.std()
    turns = rng.integers(12, size=ecg.shape[1] // 5000 + 1).repeat(5000)[: ecg.shape[1]]
    moved = beats + rng.normal(0, 0.008 * fs_hz, len(beats)).round().astype(int)
    return {
        "resampled to 128 Hz": (resample(ecg, fs_hz, 128), 128, np.round(beats * 128 / fs_hz)),
        "marks moved by 8 ms": (ecg, fs_hz, moved),
        "second lead dead": (ecg * [[1], [0]], fs_hz, beats),
        "first lead dead": (ecg * [[0], [1]], fs_hz, beats),
        "second lead under 1 mV of noise": (ecg + noise * [[0], [1]], fs_hz, beats),
        "bursts of 0.6 mV, a sixth of the time": (
            ecg + 0.6 * noise * (turns == [[0], [1]]),
            fs_hz,
            beats,
        ),
    }


def detected_row(record: Heartbeats) -> dict[str, float]:
    """Cluster the beats that the detector finds, and score those that are annotated."""
    found = detect_in_clearest(record.leads.values, record.fs_hz)
    complexes = cut_complexes(record.leads.values, record.fs_hz, found)
    clusters = AdaptiveClustering().fit_predict(complexes)
    gaps = np.abs(record.samples[:, None] - found)
    matched = gaps.min(1) <= 0.15 * record.fs_hz
    row = record_row(record, "", record.labels[matched], clusters[gaps.argmin(1)[matched]], 0)
    return row | {"false": np.sum(gaps.min(0) > 0.15 * record.fs_hz)}


if __name__ == "__main__":
    rows = []
    readers = heartbeat_readers("mitdb", TUNING_RECORDS, all_leads=True)
    for read in progress(readers.values(), "Records"):
        record = read()
        used = record.complete()
        record = replace(record, samples=record.samples[used], labels=record.labels[used])
        for name, signal in variants(record).items():
            clusters = AdaptiveClustering().fit_predict(cut_complexes(*signal))
            rows.append(record_row(record, name, record.labels, clusters, 0))
        rows.append(detected_row(record) | {"measure": "detected beats"})
    table = [["", "beats", "accuracy", "V sensitivity", "V predictivity", "clusters"]]
    for name, own in pd.DataFrame(rows).groupby("measure", sort=False):
        n = totals(own)
        scores = [percent(n[key]) for key in ("accuracy", "v_sensitivity", "v_predictivity")]
        table.append([name, f"{n['beats']:,}", *scores, f"{n['clusters']:.1f}"])
    print(text_table(table))
    print(f"The detector also found {sum(row.get('false', 0) for row in rows):,} false beats.")
