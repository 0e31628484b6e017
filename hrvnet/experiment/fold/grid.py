"""The timing grid of a user's RR cohort, chosen without the files that are only tested."""

from dataclasses import replace
from typing import Any

import numpy as np

from hrvnet import ranks
from hrvnet.console import counted
from hrvnet.datasets import Cohort
from hrvnet.datasets.folders import common_grid
from hrvnet.experiment.config import Config
from hrvnet.experiment.fold.assembly import split_cohort
from hrvnet.experiment.preparing import for_training, load_cohort
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.inference.model_file import read_checkpoint


def on_training_grid(config: Config, whole: Cohort, folder: RunFolder) -> Cohort:
    """Return the cohort on the coarsest grid that the training side of every fold has.

    The folds share one grid, as they may become one model. A run that has saved a checkpoint keeps
    the grid that it began on.
    """
    if not whole.grids_s:
        return whole
    choices = []
    for fold in split_cohort(config, for_training(whole)):
        used = set(whole.table["record"].iloc[np.r_[fold.train, fold.validation]])
        choices.append(
            common_grid({name: own for name, own in whole.grids_s.items() if name in used})
        )
    grid_s, notes = min(choices)
    if (begun_s := ranks.from_first(lambda: _stored_grid(folder))) not in (None, grid_s):
        grid_s, notes = begun_s, []
    if grid_s == whole.preprocessing["resolution_s"]:
        return whole
    if coarser := [name for name, own_s in whole.grids_s.items() if own_s > grid_s]:
        notes.append(
            f"The grid of the training side, {1000 * grid_s:.3g} ms, is finer than that of "
            f"{counted(len(coarser), 'file')}, such as {coarser[0]}. Answers for those may "
            "be less accurate; dataset.resolution_s sets one grid for all."
        )
    cohort = load_cohort({"dataset": {**config["dataset"], "resolution_s": grid_s}})
    return replace(cohort, notes=[*cohort.notes, *notes])


def _stored_grid(folder: RunFolder) -> Any:
    for path in [*folder.path.glob("fold*/model.ckpt"), *folder.path.glob("fold*/last.ckpt")]:
        stored = read_checkpoint(path)["hyper_parameters"]
        return stored["preprocessing"]["settings"]["resolution_s"]
    return None
