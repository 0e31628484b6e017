"""What each part of `model=ddm_net` adds, within the training side of the paper's first fold.

python benchmarks/ddm_channels.py [VARIANT...]

Its 66 subjects are validated in three parts, on every sixth segment. A single member trains for 300
steps of 64. No subject of that fold's test side is used.
"""

import logging
import sys
from typing import Any

import numpy as np
import torch
import yaml
from pytorch_lightning import Trainer
from sklearn.metrics import roc_auc_score

from hrvnet.datasets import Cohort, Fold, load_chf, subject_folds
from hrvnet.experiment.config import settings, shipped_configs
from hrvnet.experiment.fold.steps import compute_logits, learn_without_gradients, prepare_fold
from hrvnet.locations import conf_dir
from hrvnet.modules.hardware import reuse_freed_memory
from hrvnet.networks import DDMNet
from hrvnet.transforms import DDMImages

VARIANTS: dict[str, dict[str, Any]] = {
    "all": {},
    "no_ddm": {"r_ms": []},
    "no_difference": {"difference_ms": []},
    "no_mean": {"mean": False},
    "one_scale": {"scales": [1]},
    "with_relative_ddm": {"r": [0.1]},
}
CPU = torch.device("cpu")


def inner_folds(cohort: Cohort) -> list[Fold]:
    """Deal the subjects of the first fold's training side out to three parts."""
    rows = subject_folds(cohort, validation=0)[0].train
    part = np.unique(cohort.table["subject"].iloc[rows], return_inverse=True)[1] % 3
    return [Fold(k + 1, rows[part != k], rows[part == k][::6], rows[:0]) for k in range(3)]


def validate(cohort: Cohort, fold: Fold, changes: dict[str, Any]) -> np.ndarray:
    """Return the validation log-odds before and after the discriminant is fitted, `[2, n]`."""
    recipe = yaml.safe_load((conf_dir() / "model/ddm_net.yaml").read_text("utf-8"))
    image = settings(shipped_configs("representation")["multiscale"]) | changes
    module, data = prepare_fold(
        cohort,
        fold,
        DDMNet,
        DDMImages,
        network_settings=settings(recipe["model"]) | {"members": 1, "towers": len(image["scales"])},
        representation_settings=image,
        **settings(recipe["fit"], "patience") | {"batch_size": 64, "steps_per_epoch": 300},
    )
    quiet = {f"enable_{name}": False for name in ("checkpointing", "progress_bar", "model_summary")}
    trainer = Trainer(accelerator="cpu", max_epochs=1, limit_val_batches=0, logger=False, **quiet)
    trainer.fit(module, datamodule=data)
    before = compute_logits(module.eval(), data, fold.validation, CPU)
    learn_without_gradients(module.network.conclude, module, data, CPU)
    return np.diff([before, compute_logits(module, data, fold.validation, CPU)])[..., 0]


if __name__ == "__main__":
    logging.disable(logging.INFO)
    reuse_freed_memory()
    chf = load_chf()
    folds = inner_folds(chf)
    truth = np.concatenate([chf.labels[fold.validation] for fold in folds])
    for variant in sys.argv[1:] or VARIANTS:
        odds = np.hstack([validate(chf, fold, VARIANTS[variant]) for fold in folds])
        for layer, values in zip(
            ("dense layers alone", "with the discriminant"), odds, strict=True
        ):
            accuracy, auroc = np.mean((values > 0) == truth), roc_auc_score(truth, values)
            print(f"{variant}, {layer}: accuracy {accuracy:.2%}, AUROC {auroc:.2%}", flush=True)
