"""Lightning's trainer for one fold: building it, and fitting with it."""

import logging
import signal
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import pytorch_lightning as pl
from pytorch_lightning.callbacks import ProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from hrvnet import ranks
from hrvnet.console import say
from hrvnet.datamodules import CohortDataModule
from hrvnet.errors import HrvnetError, require
from hrvnet.experiment.config import Config, target
from hrvnet.experiment.fold.callbacks import Checkpoints, History, SafeCheckpointIO
from hrvnet.experiment.fold.user_callbacks import make_callbacks
from hrvnet.experiment.processes.devices import accelerator
from hrvnet.experiment.processes.distributed import OwnProcess, device_options
from hrvnet.inference.model_file import read_checkpoint
from hrvnet.modules import Classifier
from hrvnet.modules.hardware import automatic_precision
from hrvnet.networks.plain import as_network

T = TypeVar("T")
_NEEDLESS_WARNINGS = (
    "LeafSpec",
    "CUDA initialization",  # `accelerator` has explained it.
    "resuming from a checkpoint that ended",
    "The `srun` command is available",
    "is smaller than the logging interval",
    "exists and is not empty",
)


def check_precision(config: Config) -> None:
    """Refuse a precision that changes the weights' own type: models are kept in float32."""
    precision = str(config["trainer"]["precision"])
    require(
        not as_network(target(config["model"])).by_gradient
        or precision not in ("16-true", "bf16-true", "64-true", "64"),
        f"trainer.precision={precision} cannot be used, since weights are kept in float32. "
        "Choose from: auto, 32-true, bf16-mixed, 16-mixed.",
    )


def make_trainer(
    config: Config, module: Classifier, validates: bool, callbacks: list[Any]
) -> pl.Trainer:
    """Return a fold's trainer, with `callbacks` (its `History` among them) and the user's own."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    checkpoints = _one(Checkpoints, callbacks)
    last = checkpoints.path
    users = make_callbacks(config, last.parent)
    options = {
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in users),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        **config["trainer"],
        "accelerator": accelerator(config),
        **device_options(config),
        # Under SLURM, Lightning starts from any hpc_ckpt_*.ckpt that it finds in this folder.
        "default_root_dir": last.parent,
    }
    if not validates:
        options["limit_val_batches"] = 0
    automatic = options["precision"] == "auto"

    def build(precision: Any) -> pl.Trainer:
        return pl.Trainer(
            **{**options, "precision": precision},
            callbacks=[*(one for one in callbacks if one is not checkpoints), *users, checkpoints],
            plugins=[SafeCheckpointIO(last), OwnProcess()],
            logger=_CallbackLogger(_one(History, callbacks)) if users else False,
            enable_checkpointing=True,
            use_distributed_sampler=False,
        )

    try:
        trainer = build("32-true" if automatic else options["precision"])
        if automatic and module.network.mixed_precision:
            trainer = build(automatic_precision(trainer.strategy.root_device.type))
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise _unworkable(error) from error
    return trainer


def fit(
    trainer: pl.Trainer, module: Classifier, data: CohortDataModule, history: History, last: Path
) -> None:
    """Train a module, or continue from the checkpoint `last`, and keep its best weights."""
    resumed, ended = ranks.from_first(last.exists), False
    if resumed:
        state = read_checkpoint(last)
        history.load_state_dict(state["callbacks"][history.state_key])
        history.tracker.replay(history.points)
        module.load_state_dict(state["state_dict"])
        ended = state.get("training_ended", history.exhausted)
        if ranks.rank() == 0:
            say(f"{history.title} continues from step {state['global_step']:,}")
    if not ended:
        module.train()
        on_interrupt = signal.getsignal(signal.SIGINT)
        with warnings.catch_warnings(), _one(Checkpoints, vars(trainer)["callbacks"]).signals:
            warnings.filterwarnings("ignore", f".*({'|'.join(_NEEDLESS_WARNINGS)})")
            try:
                trainer.fit(module, datamodule=data, ckpt_path=last if resumed else None)
            except SIGTERMException:  # It came before the first step, and has the status 0.
                raise SystemExit(128 + signal.SIGTERM) from None
            except SystemExit as error:
                if not isinstance(error.__context__, KeyboardInterrupt):
                    raise
                # Lightning answers Ctrl-C with the status 1, and ignores it from then on.
                signal.signal(signal.SIGINT, on_interrupt)
                raise KeyboardInterrupt from None
            except (MisconfigurationException, RuntimeError) as error:
                if isinstance(error, RuntimeError) and "conditioned on metric" not in str(error):
                    raise
                raise _unworkable(error) from error
    if history.best_state:
        module.load_state_dict(history.best_state)
    if ranks.world_size() > 1:  # Each process has normalisation statistics of its own.
        module.load_state_dict(ranks.from_first(module.cpu().state_dict))


def _one(kind: type[T], callbacks: Sequence[Any]) -> T:
    return next(callback for callback in callbacks if isinstance(callback, kind))


def _unworkable(error: Exception) -> HrvnetError:
    cause = " ".join(str(error).split())
    return HrvnetError(f"The trainer settings cannot work here: {cause}")


class _CallbackLogger(Logger):
    """Adds what is logged through Lightning to the fold's curves, under `lightning/`."""

    name, version = "hrvnet", 0

    def __init__(self, history: History) -> None:
        self.history = history

    def log_metrics(self, metrics: dict[str, float], step: int | None = None) -> None:
        self.history.log_point({f"lightning/{key}": float(x) for key, x in metrics.items()})

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """The run has the whole config already."""
