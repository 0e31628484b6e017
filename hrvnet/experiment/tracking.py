"""The curves and figures of a run, in W&B or a Lightning logger. Nothing prompts."""

import hashlib
import inspect
import io
import os
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet import ranks
from hrvnet.errors import HrvnetError, require, require_choice
from hrvnet.experiment.config import Config, made, takes_keyword, target
from hrvnet.io.atomic import plain, write_text


class Tracker:
    """Logs to one W&B run. Without a run, it does nothing."""

    def __init__(self, run: Any = None, log_model: bool = False) -> None:
        self.run, self.log_model = run, log_model

    def log(self, values: dict[str, Any]) -> None:
        """Add a point to the curves."""
        if self.run:
            self.run.log(values)

    def replay(self, points: Sequence[dict[str, Any]]) -> None:
        """Log the points from before an interruption, unless the server has them."""
        if self.run and not self.run.resumed:
            for point in points:
                self.log(point)

    def summary(self, values: dict[str, Any]) -> None:
        """Set final figures, each under its path in `values`, as in `test/accuracy`."""
        if self.run:
            self.run.summary.update(dict(_figures(plain(values))))

    def model(self, path: Path) -> None:
        """Log a model file as an artifact, if the config asks for that."""
        if self.run and self.log_model:
            import wandb

            artifact = wandb.Artifact(f"model-{self.run.id}", "model")
            # The file stays in the run folder, so W&B need not copy it to the home folder.
            artifact.add_file(str(path), skip_cache=True, policy="immutable")
            self.run.log_artifact(artifact)

    def images(self, key: str, pictures: Sequence[Any], captions: Sequence[str]) -> None:
        """Log Matplotlib figures or 8-bit arrays."""
        if self.run:
            import wandb

            pairs = zip(pictures, captions, strict=True)
            self.log({key: [wandb.Image(picture, caption=caption) for picture, caption in pairs]})

    def confusion(self, labels: np.ndarray, predicted: np.ndarray, classes: Sequence[str]) -> None:
        """Log a confusion matrix of class numbers."""
        if self.run:
            import wandb

            chart = wandb.plot.confusion_matrix(None, labels.tolist(), predicted.tolist(), classes)
            self.log({"confusion_matrix": chart})


class LightningTracker(Tracker):
    """Gives the curves and final figures to one of Lightning's loggers, which take no pictures."""

    def __init__(self, logger: Any) -> None:
        super().__init__()
        self.logger, self.step = logger, 0

    def log(self, values: dict[str, Any]) -> None:
        """Add a point at its `step`, or else at the last one."""
        self.step = int(values.get("step", self.step))
        numbers = {key: x for key, x in values.items() if key != "step" and not isinstance(x, str)}
        self.logger.log_metrics(numbers, self.step)
        if "epoch" in values:
            self.logger.save()

    def replay(self, points: Sequence[dict[str, Any]]) -> None:
        """Log the points from before an interruption, so that the newest log is whole."""
        for point in points:
            self.log(point)

    def summary(self, values: dict[str, Any]) -> None:
        """Log final figures as a last point."""
        self.log(dict(_figures(plain(values))))


def _figures(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield single values alone: W&B can sort and filter by nothing else."""
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _figures(value, f"{prefix}{name}/")
        elif isinstance(value, int | float | str):
            yield f"{prefix}{name}", value


def check_logger(config: Config) -> None:
    """Refuse a logger's settings that cannot work."""
    if "_target_" in (node := config["logger"]):
        from pytorch_lightning.loggers import Logger

        kind = target(node)
        require(
            isinstance(kind, type) and issubclass(kind, Logger),
            f"logger ({node['_target_']}) must be a subclass of pytorch_lightning.loggers.Logger.",
        )
        for key in node.keys() - {"_target_"}:
            require(takes_keyword(kind, key), f"logger.{key} is no setting. Leave it out.")
        return
    log_model = config["logger"].get("log_model", False)
    require(isinstance(log_model, bool), "logger.log_model must be true or false.")
    require_choice("logger.mode", config["logger"]["mode"], ("offline", "online", "disabled"))


def open_tracker(
    config: Config, run_dir: Path, title: str, fold: int | None = None
) -> AbstractContextManager[Tracker]:
    """Open the log of a job or of one of its folds, continuing it after an interruption."""
    own = "_target_" in config["logger"]
    if ranks.rank() != 0 or (not own and config["logger"]["mode"] == "disabled"):
        return nullcontext(Tracker())
    return (
        _lightning_log(config, run_dir, fold) if own else _wandb_run(config, run_dir, title, fold)
    )


@contextmanager
def _lightning_log(config: Config, run_dir: Path, fold: int | None) -> Iterator[Tracker]:
    node = config["logger"]
    place = {"save_dir": str(run_dir / "logs"), "name": "job" if fold is None else f"fold{fold}"}
    asked = inspect.signature(target(node)).parameters
    logger = made("logger", {key: place[key] for key in place if key in asked} | node)
    status = "failed"
    try:
        logger.log_hyperparams({**config, "fold": fold})
        yield LightningTracker(logger)
        status = "success"
    finally:
        logger.finalize(status)


@contextmanager
def _wandb_run(config: Config, run_dir: Path, title: str, fold: int | None) -> Iterator[Tracker]:
    options = config["logger"]
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    identity = run_dir / "wandb" / "job-id"
    if not identity.exists():
        write_text(identity, uuid.uuid4().hex)
    job = hashlib.sha256(identity.read_bytes()).hexdigest()[:10]
    suffix = "" if fold is None else f"-fold{fold}"
    online = options["mode"] == "online"
    _set_aside(identity.parent, job + suffix)
    terminal, sys.stdin = sys.stdin, io.StringIO()  # W&B looks for its key, but cannot ask for it.
    try:
        run = wandb.init(
            project=options["project"],
            entity=options["entity"],
            tags=options["tags"],
            mode=options["mode"],
            dir=run_dir,
            id=job + suffix,
            name=title + suffix,
            job_type="job" if fold is None else "fold",
            group=f"{title}-{job}",
            config={**config, "fold": fold},
            resume="allow" if online else None,
            reinit="create_new",
            settings=wandb.Settings(silent=True, console="off", disable_git=True),
        )
    except wandb.Error as error:
        require(
            not (isinstance(error, wandb.errors.UsageError) and "key" in str(error)),
            "logger.mode=online needs a key. Set WANDB_API_KEY, or run `wandb login`.",
        )
        raise HrvnetError(f"W&B did not start ({error}). Use logger.mode=offline.") from error
    finally:
        sys.stdin = terminal
    status = 1
    try:
        yield Tracker(run, options.get("log_model", False))
        status = 0
    finally:
        run.finish(exit_code=status)


def _set_aside(logs: Path, run_id: str) -> None:
    """Hide a run's earlier offline logs from `wandb sync`.

    W&B cannot continue an offline run: of two logs with one id, the one synced last replaces the
    other. So each start writes the whole run (see `Tracker.replay`), and only the newest counts.
    """
    for earlier in logs.glob(f"offline-run-*-{run_id}"):
        (logs / ".superseded").mkdir(exist_ok=True)
        earlier.rename(logs / ".superseded" / f"{earlier.name}-{uuid.uuid4().hex[:6]}")
