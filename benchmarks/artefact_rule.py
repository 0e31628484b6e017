"""The rule for recordings without beat labels, against the labels of chf2db (needs the data)."""

import numpy as np

from hrvnet.console import progress
from hrvnet.datasets.download.physionet import Database
from hrvnet.io import read_intervals
from hrvnet.signals.rr.segments import SegmentSettings, cut_segments

if __name__ == "__main__":
    files = Database("chf2db").fetch(
        [f"chf{k}.{end}" for k in range(201, 230) for end in ("ecg", "hea")]
    )
    counts = []
    for path in progress(files[::2], "Records"):
        intervals = read_intervals(path)
        by_labels, by_rule = (
            cut_segments(intervals, SegmentSettings(beat_labels=use)).kept for use in (True, False)
        )
        counts.append(np.bincount(2 * by_labels + by_rule, minlength=4))
    for name, rows in (
        ("chf201, 203, ...", counts[::2]),
        ("chf202, 204, ...", counts[1::2]),
        ("all", counts),
    ):
        caught, missed, lost, kept = np.sum(rows, 0)
        print(
            f"{name}: drops {caught / (caught + missed):.1%} of {caught + missed:,} "
            "abnormal intervals "
            f"and {lost / (lost + kept):.2%} of the normal; "
            f"{missed / (missed + kept):.2%} of the kept are abnormal"
        )
