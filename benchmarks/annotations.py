"""The first `prepare dataset=chf`, start-up included, against `wfdb.rdann` alone on its files."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import wfdb

from hrvnet.io.readers.wfdb.annotations import read_annotations
from hrvnet.locations import data_dir


def prepare_seconds() -> float:
    """Return how long the whole command takes with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "hrvnet",
            "prepare",
            "dataset=chf",
            f"run_dir={folder}/run",
        ]
        environment = {**os.environ, "HRVNET_CACHE": f"{folder}/cache"}
        start = time.perf_counter()
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="time rdann on every n-th file only")
    every = parser.parse_args().every
    # The first run may download the databases, and fills the system's file cache for both sides.
    prepare_s = min(prepare_seconds() for _ in range(2))
    files = [path for name in ("nsr2db", "chf2db") for path in (data_dir() / name).glob("*.ecg")]
    timed, ours_s, peer_s = sorted(files)[::every], 0.0, 0.0
    for path in timed:
        start = time.perf_counter()
        ours = read_annotations(path)
        middle = time.perf_counter()
        peer = wfdb.rdann(str(path.with_suffix("")), "ecg")
        ours_s, peer_s = ours_s + middle - start, peer_s + time.perf_counter() - middle
        if ours.samples.tolist() != peer.sample.tolist() or ours.symbols.tolist() != peer.symbol:
            sys.exit(f"{path.name} is read differently")
    all_s = peer_s * len(files) / len(timed)
    print(f"rdann: {all_s:.1f} s for {len(files)} files, of which {len(timed)} were timed")
    print(f"read_annotations: {peer_s / ours_s:.0f} times as fast, with the same marks")
    print(f"prepare: {prepare_s:.1f} s, {all_s / prepare_s:.1f} times as fast as rdann alone")
