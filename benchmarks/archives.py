"""`predict` and `measure` on many ECGs: Chapman's first 1,000, which no shipped model has seen.

python benchmarks/archives.py time [COUNT]     `predict ecg` on one core, beside `wfdb.rdsamp`
python benchmarks/archives.py jobs [COUNT]     whole commands, with `--jobs 1` and `--jobs 2`
python benchmarks/archives.py memory [COUNT]   their peak on COUNT files, and on ten times as many
python benchmarks/archives.py probe            sex and age from embeddings, trained and untrained
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import torch
import wfdb
from shipped_ecg import chapman_headers
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import RidgeClassifierCV, RidgeCV
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits
from timing import print_machine

import hrvnet
from hrvnet import predict


def speed(count: str = "1000") -> None:
    """Time the command with its CSV, but for its imports, in turns with only reading the files."""
    torch.set_num_threads(1)
    print_machine()
    paths = chapman_headers()[: int(count)]
    paths = [path for path in paths if path.stem != "JS01052"]  # wfdb refuses its header.
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        works = {
            "predict": lambda some: predict.run(["ecg", *some, "--csv", f"{folder}/out.csv"]),
            "wfdb.rdsamp": lambda some: [wfdb.rdsamp(name[:-4])[1] for name in some],
        }
        seconds = dict.fromkeys(works, 0.0)
        for turn, part in enumerate([paths[-2:], *np.array_split(np.array(paths), 2)]):
            for name, work in works.items():
                start = time.process_time()
                with redirect_stdout(io.StringIO()):
                    work(list(map(str, part)))
                seconds[name] += time.process_time() - start if turn else 0
    for name, spent in seconds.items():
        print(f"{name}: {spent:.1f} s of one core for {len(paths):,} records")
    print(f"ratio: {seconds['predict'] / seconds['wfdb.rdsamp']:.1f}")


def command(words: Sequence[object]) -> tuple[float, float]:
    """Return the seconds and the peak memory in MB of a command with `--csv`, on Linux."""
    # A child's peak starts at its parent's memory, so a small process stands between the two.
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", script, sys.executable, "-m", "hrvnet", *map(str, words)]
    table = Path(line[line.index("--csv") + 1])
    start, one_core = time.perf_counter(), {**os.environ, "OMP_NUM_THREADS": "1"}
    done = subprocess.run(line, capture_output=True, check=False, env=one_core, text=True)
    assert table.is_file(), done.stderr
    table.unlink()
    return time.perf_counter() - start, int(done.stdout) / 1000


def linked(folder: Path, paths: Sequence[Path]) -> Path:
    """Fill a folder with links to records."""
    folder.mkdir(parents=True)
    for file in (path.with_suffix(end) for path in paths for end in (".hea", ".mat")):
        (folder / file.name).symlink_to(file)
    return folder


def jobs(count: str = "1000") -> None:
    """Time whole commands in one process and in two. One record shows their start-up."""
    paths = chapman_headers()[: int(count)]
    with tempfile.TemporaryDirectory() as folder:
        inputs, out = linked(Path(folder, "in"), paths), Path(folder)
        for words in (["predict", "ecg"], ["measure"]):
            csv = ["--csv", out / f"{words[0]}.csv"]
            start = min(command([*words, paths[0], *csv])[0] for _ in range(2))
            one, two = (command([*words, inputs, *csv, "--jobs", n])[0] for n in (1, 2))
            print(
                f"{words[0]}: {one:.1f} s, and {two:.1f} s in two processes: {one / two:.2f} times;"
                f" {(one - start) / (two - start):.2f} without the start-up of {start:.1f} s"
            )


def memory(count: str = "1000") -> None:
    """Print the peak memory with every output that is written as it goes."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        for copy in range(10):
            linked(out / f"in/{copy}", chapman_headers()[: int(count)])
        for words in (
            ["predict", "ecg", "--json", "--csv", out / "a.csv", "--embeddings", out / "a.npz"],
            ["measure", "--csv", out / "b.csv", "--cleaned", out / "c.csv"],
        ):
            few, many = (command([*words, out / inputs])[1] for inputs in ("in/0", "in"))
            print(f"{words[0]}: {few:.0f} MB, and {many:.0f} MB for ten times as many", flush=True)


def probe() -> None:
    """Print what a linear model reads from the embeddings, in five folds of patients."""
    paths = chapman_headers()
    texts = pd.Series([path.read_text() for path in paths])
    age = pd.to_numeric(texts.str.extract(r"#\s*Age:\s*(\d+)")[0]).to_numpy()
    male = (texts.str.extract(r"#\s*Sex:\s*(\w+)", re.I)[0].str.lower() == "male").to_numpy()
    assert not np.isnan(age).any()
    folds = {"groups": [path.stem for path in paths], "cv": GroupKFold(5)}  # A record a patient.

    def score(vectors: np.ndarray, target: np.ndarray, last: object, scoring: str) -> str:
        steps = make_pipeline(StandardScaler(), last)
        found = np.abs(cross_val_score(steps, vectors, target, scoring=scoring, **folds))
        return f"{found.mean():.3f} ± {found.std(ddof=1):.3f}"

    strengths, error = np.logspace(0, 5, 11), "neg_mean_absolute_error"
    print(f"{len(paths):,} records, {male.mean():.0%} of men; means ± deviations of the folds")
    guess = score(age[:, None], age, DummyRegressor(strategy="median"), error)
    print(f"the median age: error {guess} years")
    for seed in (None, 0, 1, 2):
        model = hrvnet.load("ecg")
        if seed is not None:
            torch.manual_seed(seed)
            for part in model.networks.modules():
                getattr(part, "reset_parameters", lambda: None)()
        vectors = np.stack([one.embedding for one in model.predict_many(paths, embed=True)])
        print(
            "trained:" if seed is None else f"untrained, seed {seed}:",
            f"sex, AUROC {score(vectors, male, RidgeClassifierCV(strengths), 'roc_auc')};",
            f"age, error {score(vectors, age, RidgeCV(strengths), error)} years",
            flush=True,
        )


if __name__ == "__main__":
    commands = {"time": speed, "jobs": jobs, "memory": memory, "probe": probe}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("command", choices=commands)
    parser.add_argument("arguments", nargs="*")
    given = parser.parse_args()
    commands[given.command](*given.arguments)
