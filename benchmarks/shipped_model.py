"""The shipped model as users meet it (needs the data).

python benchmarks/shipped_model.py accuracy RUN   RUN is a finished `experiment=chf_shipped`
python benchmarks/shipped_model.py time           `hrvnet predict chf` on a day of beats

`accuracy` writes each person's beats as a text file of whole milliseconds with no labels, and has
the fold that never saw them score it. It also scores simulated timings of those beats, as arrays.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import print_machine

import hrvnet
from hrvnet.console import progress, text_table
from hrvnet.datasets.chf import FS_HZ, PAPER_FOLDS
from hrvnet.datasets.physionet import Database
from hrvnet.io import read_intervals

RATES_HZ = (1000, 100, 64)


def beat_times_s(record: str) -> np.ndarray:
    """Return the time of every beat of a record, normal or not."""
    path, _ = Database(f"{record[:3]}2db").fetch([f"{record}.ecg", f"{record}.hea"])
    return np.r_[0, np.cumsum(read_intervals(path).rr_s)]


def whole_ms(times_s: np.ndarray) -> np.ndarray:
    """Return the intervals between beat times as most programs export them."""
    return np.round(1000 * np.diff(times_s)).astype(int)


def accuracy(run: Path, file: Path) -> None:
    """Print the cross-validated figures for each timing."""
    models = {fold: hrvnet.load(run / f"fold{fold}") for fold in set(PAPER_FOLDS.values())}
    rng, rows = np.random.default_rng(0), []
    for record, fold in progress(list(PAPER_FOLDS.items()), "Records"):
        times_s, label = beat_times_s(record), record[:3]
        # A beat lay anywhere in its sample, and another recorder's clock has another phase.
        anywhere_s = times_s + (rng.random(len(times_s)) + rng.random()) / FS_HZ
        timings = {f"{hz} Hz": whole_ms(np.round(anywhere_s * hz) / hz) for hz in RATES_HZ}
        np.savetxt(file, whole_ms(times_s), "%d")
        for timing, source in {"as recorded": file, **timings}.items():
            answer = models[fold].predict(source, unit="ms")
            right = answer.segments["predicted"] == label
            rows.append((timing, fold, label, right.sum(), len(right), answer.probabilities[label]))
    table = pd.DataFrame(rows, columns=["timing", "fold", "label", "right", "segments", "p"])
    lines = [["timing", "segments, %", "chf right", "nsr right", "Brier score"]]
    for timing, own in table.groupby("timing", sort=False):
        folds, people = own.groupby("fold").sum(), (own["p"] > 0.5).groupby(own["label"])
        counts = [f"{group.sum()} of {len(group)}" for _, group in people]
        segments, brier = (folds["right"] / folds["segments"]).mean(), ((1 - own["p"]) ** 2).mean()
        lines.append([timing, f"{100 * segments:.2f}", *counts, f"{brier:.3f}"])
    print(text_table(lines))


def command_time(file: Path) -> None:
    """Time the whole command against starting Python and importing torch."""
    print_machine("cpu")
    times_s = beat_times_s("chf201")
    np.savetxt(file, whole_ms(times_s), "%d")
    commands = {"predict": ["-m", "hrvnet.predict", "chf", file], "torch": ["-c", "import torch"]}
    for _ in range(3):
        seconds = {}
        for name, arguments in commands.items():
            start = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            seconds[name] = time.perf_counter() - start
        print(
            f"{times_s[-1] / 3600:.1f} h, {len(times_s):,} beats: {seconds['predict']:.1f} s, "
            f"{seconds['predict'] / seconds['torch']:.1f} times `import torch`"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    modes = parser.add_subparsers(dest="what", required=True)
    modes.add_parser("accuracy").add_argument("run", type=Path)
    modes.add_parser("time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "time":
            command_time(Path(folder) / "rr.txt")
        else:
            accuracy(arguments.run, Path(folder) / "rr.txt")
