"""Under torchrun: train a fold of every model, and save each rank's own final state."""

import sys
from pathlib import Path
from unittest import mock

import torch

from hrvnet import ranks
from hrvnet.experiment import training
from hrvnet.experiment.fold import run as fold_run
from hrvnet.experiment.fold.assembly import make_fold_parts, make_folds
from hrvnet.experiment.processes import distributed
from hrvnet.experiment.tracking import Tracker
from tests.experiment.people import on
from tests.support import TINY, config_of

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    configs = {
        name: config_of("train", f"model={name}", "trainer=ddp", *TINY[name])[1] for name in TINY
    }
    number = [*on(folder / "people", "rr_net"), "dataset.target=risk", "dataset.covariates=[age]"]
    configs["number"] = config_of("train", *number, "trainer=ddp")[1]
    with distributed.process_group(configs["gru"]):
        for name, config in configs.items():
            cohort = training.load_cohort(config)
            fold = make_folds(config, cohort)[0]
            parts = make_fold_parts(config, cohort, fold)
            with mock.patch.object(fold_run, "make_fold_parts", return_value=parts):
                fold_run.run_fold(config, cohort, fold, folder / name, Tracker(), print)
            torch.save(parts[0].state_dict(), folder / f"{name}-{ranks.rank()}.pt")
