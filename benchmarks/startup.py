"""Whole commands with next to no work, against importing what they cannot do without.

Give the folder of another checkout, and its commands are timed in turns with ours.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_seconds, print_machine

from hrvnet.console import text_table

ONE_STEP = ["split.folds=[1]", "fit.steps_per_epoch=1", "trainer.max_epochs=1", "logger=none"]
IMPORTS = {name: ["-c", name] for name in ("import torch", "import pytorch_lightning")}
COMMANDS = {
    "hrvnet --help": ["-m", "hrvnet", "--help"],
    "predict --help": ["-m", "hrvnet.predict", "--help"],
    "predict, 400 beats": ["-m", "hrvnet.predict", "chf", "rr.txt"],
    "train --help": ["-m", "hrvnet.train", "--help"],
    "train, one step and its report": ["-m", "hrvnet.train", "experiment=demo", *ONE_STEP],
}


def _call(words: list[str], folder: Path, checkout: Path) -> Callable[[], object]:
    environment = {**os.environ, "PYTHONPATH": str(checkout.resolve())}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # Or a checkout may be compiled each time.
    command = [sys.executable, *words]
    return partial(
        subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True
    )


def main(folder: Path, other: Path | None, repeats: int) -> None:
    """Print each command's best time, taken in turns."""
    np.savetxt(folder / "rr.txt", 800 + np.random.default_rng(0).normal(0, 3, 400).cumsum(), "%d")
    work = {}
    for name, words in (IMPORTS | COMMANDS).items():
        work[name] = _call(words, folder, Path(__file__).resolve().parent.parent)
        if other and name in COMMANDS:
            work[f"other {name}"] = _call(words, folder, other)
    seconds = best_seconds(work, repeats)
    rows = [["", "seconds", "times `import torch`", "the other's seconds", "times the other"]]
    for name in IMPORTS | COMMANDS:
        own, theirs = seconds[name], seconds.get(f"other {name}")
        beside = [f"{theirs:.2f}", f"{own / theirs:.2f}"] if theirs else ["", ""]
        rows.append([name, f"{own:.2f}", f"{own / seconds['import torch']:.2f}", *beside])
    print(text_table(rows if other else [row[:3] for row in rows]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="a checkout to compare with")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.other and not (arguments.other / "hrvnet/__init__.py").is_file():
        parser.error(f"{arguments.other} is no checkout of hrvnet.")
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), arguments.other, arguments.repeats)
