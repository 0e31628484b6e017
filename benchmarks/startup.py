"""Whole commands with next to no work, against importing what they cannot do without."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_seconds, print_machine

from hrvnet.console import text_table

ONE_STEP = ["split.folds=[1]", "fit.steps_per_epoch=1", "trainer.max_epochs=1", "logger=none"]


def main(folder: Path) -> None:
    """Print each command's best time of three, taken in turns."""
    np.savetxt(folder / "rr.txt", 800 + np.random.default_rng(0).normal(0, 3, 400).cumsum(), "%d")
    commands = {
        "import torch": ["-c", "import torch"],
        "import pytorch_lightning": ["-c", "import pytorch_lightning"],
        "predict, 400 beats": ["-m", "hrvnet.predict", "chf", "rr.txt"],
        "train --help": ["-m", "hrvnet.train", "--help"],
        "train, one step and its report": ["-m", "hrvnet.train", "experiment=demo", *ONE_STEP],
    }
    run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
    work = {name: partial(run, [sys.executable, *words]) for name, words in commands.items()}
    seconds = best_seconds(dict(work), 3)
    rows = [[name, f"{s:.1f}", f"{s / seconds['import torch']:.2f}"] for name, s in seconds.items()]
    print(text_table([["", "seconds", "times `import torch`"], *rows]))


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
