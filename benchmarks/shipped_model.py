"""The shipped model as users meet it (needs the data).

python benchmarks/shipped_model.py accuracy RUN   RUN is a finished `experiment=chf_shipped`
python benchmarks/shipped_model.py external       the shipped file on nsrdb, chfdb and mmash
python benchmarks/shipped_model.py time           `hrvnet predict chf` on a day of beats

`accuracy` writes each person's beats as a text file of whole milliseconds with no labels, and has
the fold that never saw them score it. `--rates` adds simulated timings of those beats, as arrays.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import print_machine

import hrvnet
from hrvnet.console import progress, text_table
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public.chf import FS_HZ, PAPER_FOLDS
from hrvnet.inference import Prediction
from hrvnet.io import read_intervals

EXTERNAL = (
    ("chf_external", "nsrdb", "*.atr", "nsr"),
    ("chf_external", "chfdb", "*.ecg", "chf"),
    ("mmash", "mmash", "RR.csv", "nsr"),
)


def beat_times_s(record: str) -> np.ndarray:
    """Return the time of every beat of a record, normal or not."""
    path, _ = Database(f"{record[:3]}2db").fetch([f"{record}.ecg", f"{record}.hea"])
    return np.r_[0, np.cumsum(read_intervals(path).rr_s)]


def whole_ms(times_s: np.ndarray) -> np.ndarray:
    """Return the intervals between beat times as most programs export them."""
    return np.round(1000 * np.diff(times_s)).astype(int)


def accuracy(run: Path, file: Path, rates_hz: list[int]) -> None:
    """Print the cross-validated figures for each timing."""
    models = {fold: hrvnet.load(run / f"fold{fold}") for fold in set(PAPER_FOLDS.values())}
    for model in models.values():
        model.preprocessing = hrvnet.load("chf").preprocessing
    rng, rows = np.random.default_rng(0), []
    for record, fold in progress(list(PAPER_FOLDS.items()), "Records"):
        times_s = beat_times_s(record)
        # A beat lay anywhere in its sample, and another recorder's clock has another phase.
        anywhere_s = times_s + (rng.random(len(times_s)) + rng.random()) / FS_HZ
        timings = {f"{hz} Hz": whole_ms(np.round(anywhere_s * hz) / hz) for hz in rates_hz}
        np.savetxt(file, whole_ms(times_s), "%d")
        for timing, source in {"as recorded": file, **timings}.items():
            rows.append(outcome(timing, record[:3], models[fold].predict(source, unit="ms")))
    print_outcomes(rows)


def external() -> None:
    """Print the shipped file's figures on the people of other databases that are here."""
    model, rows = hrvnet.load("chf"), []
    for name, database, pattern, label in EXTERNAL:
        for path in progress(sorted(Database(database).folder.rglob(pattern)), database):
            answer = model.predict(path)
            rows.append(outcome(name, label, answer))
            shares = ", ".join(f"{s} {share:.0%}" for s, share in answer.time_shares.items())
            own = f"{label} {answer.probabilities[label]:.1%}" if answer.applicable else "no answer"
            print(f"{path.parent.name}/{path.name}: {own}; {shares}")
    print_outcomes(rows)


def outcome(group: str, label: str, answer: Prediction) -> dict[str, Any]:
    """Return what counts of one person's answer. No answer is not a right one."""
    used = answer.segments[answer.segments["left_out"] == ""]
    return {
        "group": group,
        "label": label,
        "answered": answer.applicable,
        "right": answer.applicable and answer.label == label,
        "brier": (1 - answer.probabilities[label]) ** 2,
        "segments": len(answer.segments),
        "used": len(used),
        "used right": (used["predicted"] == label).sum(),
    }


def print_outcomes(rows: list[dict[str, Any]]) -> None:
    """Print a line for each group of `outcome`s."""
    lines = [["", "answered", "chf right", "nsr right", "Brier", "segments used", "of those right"]]
    for group, own in pd.DataFrame(rows).groupby("group", sort=False):
        flags = [own["answered"], *(own["right"][own["label"] == name] for name in ("chf", "nsr"))]
        counts = [f"{part.sum()} of {len(part)}" for part in flags]
        total, used, right = own[["segments", "used", "used right"]].sum()
        shares = f"{used / total:.1%}", f"{right / used:.1%}"
        lines.append([str(group), *counts, f"{own['brier'].mean():.3f}", *shares])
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
    validated = modes.add_parser("accuracy")
    validated.add_argument("run", type=Path)
    validated.add_argument("--rates", type=int, nargs="*", default=[], metavar="HZ")
    modes.add_parser("external")
    modes.add_parser("time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "time":
            command_time(Path(folder) / "rr.txt")
        elif arguments.what == "external":
            external()
        else:
            accuracy(arguments.run, Path(folder) / "rr.txt", arguments.rates)
