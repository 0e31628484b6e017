"""Make small run folders on the synthetic cohorts, for tests/released/test_runs.py.

At a release, run `python tools/released/runs.py tests/fixtures/runs_COMMIT`. Each recipe is run to
its end, and once more until a SIGTERM stops it within an epoch of its second fold.
"""

import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

from torch.optim.optimizer import register_optimizer_step_post_hook

from hrvnet import train

# Two folds of two epochs of three steps. Nothing is drawn by a routine that depends on the CPU.
_COMMON = (
    "split.n_folds=2 trainer.max_epochs=2 fit.steps_per_epoch=3 fit.batch_size=4 fit.patience=5 "
    "model.dropout=0 trainer.accelerator=cpu trainer.precision=32-true logger=none threads=1"
)
RECIPES = {
    "rr": f"model=rr_net model.width=0.125 dataset=demo dataset.subjects=8 dataset.segments=3 "
    f"{_COMMON}",
    "ecg": "model=mc_dcnn model.hidden=4 dataset=demo_ecg dataset.labels=findings "
    "dataset.subjects=24 dataset.fs_hz=64 dataset.n_samples=192 dataset.leads=[I,II] "
    f"fit.augment.noise_mv=0 {_COMMON}",
}
STEPS, STEPS_BEFORE_THE_STOP = 12, 10


def train_until(last_step: int) -> None:
    """Run `hrvnet train` with the arguments of this process, and stop it as a scheduler would."""
    steps = itertools.count(1)

    def count(*_: object) -> None:
        if next(steps) == last_step:
            os.kill(os.getpid(), signal.SIGTERM)

    register_optimizer_step_post_hook(count)
    train.main()


def main(folder: Path) -> None:
    """Make the runs, each under a relative `run_dir`, and drop what the tests do not read."""
    folder.mkdir(parents=True)
    for name, recipe in RECIPES.items():
        for state, last_step in (("finished", 0), ("interrupted", STEPS_BEFORE_THE_STOP)):
            code = f"import runpy; runpy.run_path({__file__!r})['train_until']({last_step})"
            command = [sys.executable, "-c", code, *recipe.split(), f"run_dir={name}_{state}"]
            status = subprocess.run(command, cwd=folder, check=False).returncode
            if status != (128 + signal.SIGTERM if last_step else 0):
                sys.exit(f"{name}_{state} ended with the status {status}.")
    for path in [*folder.glob("*/report.html"), *folder.glob("*/.lock")]:
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
