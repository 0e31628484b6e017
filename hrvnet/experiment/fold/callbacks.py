"""What happens around the training steps: early stopping, checkpoints and progress."""

import copy
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins.io import TorchCheckpointIO

from hrvnet import ranks
from hrvnet.console import duration, say
from hrvnet.errors import require
from hrvnet.experiment.fold.user_callbacks import check_states
from hrvnet.experiment.processes.stopping import SIGNALS, HeldSignals
from hrvnet.experiment.tracking import Tracker
from hrvnet.inference.model_file import read_checkpoint, write_checkpoint

# The training that a signal during validation may cost, beside one step.
_UNSAVED_S = 10.0
# A first step of this length on a CPU is mostly work, not start-up, and so shows the pace.
_SLOW_STEP_S = 5.0


class History(Callback):
    """Records each epoch and, with `patience`, stops early and keeps the best epoch's weights."""

    def __init__(self, title: str, patience: int | None, tracker: Tracker) -> None:
        self.title, self.patience, self.tracker = title, patience, tracker
        self.epochs: list[dict[str, float]] = []
        self.losses: list[float] = []
        self.best_epoch = 0
        self.best_state: dict[str, Any] = {}
        self.points: list[dict[str, float]] = []
        self._unread: list[torch.Tensor] = []

    @property
    def exhausted(self) -> bool:
        """Whether the validation loss has not fallen for `patience` epochs."""
        return bool(self.best_state) and len(self.epochs) - self.best_epoch >= (self.patience or 0)

    def log_point(self, point: dict[str, float]) -> None:
        """Add to the tracker's curves, which a resumed run draws again from `points`."""
        self.points.append(point)
        self.tracker.log(point)

    def on_train_batch_end(self, trainer: Any, module: Any, outputs: Any, *_: Any) -> None:
        """Note the step's loss. Reading it waits for the device, so that is done in bulk."""
        self._unread.append(outputs["loss"].detach() * trainer.accumulate_grad_batches)
        if trainer.global_step % trainer.log_every_n_steps == 0:
            self._read_losses()
            self.log_point({"step": trainer.global_step, "step_loss": self.losses[-1]})

    def _read_losses(self) -> None:
        if self._unread:
            self.losses += torch.stack(self._unread).tolist()
            self._unread = []

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        """Close the epoch's record, and decide whether to go on."""
        self._read_losses()
        if not self.losses:
            return
        scores = {"train_loss": sum(self.losses) / len(self.losses), **module.validation_scores}
        self.losses, module.validation_scores = [], {}
        self.epochs.append({"epoch": len(self.epochs) + 1, "step": trainer.global_step, **scores})
        self.log_point(self.epochs[-1])
        trainer.callback_metrics["train_loss"] = torch.tensor(scores["train_loss"])
        if trainer.is_global_zero:
            shown = ", ".join(
                f"{key.replace('_', ' ')} {value:.3f}" for key, value in scores.items()
            )
            say(f"{self.title}, epoch {len(self.epochs)}: {shown}")
        if self.patience is not None and "validation_loss" in scores:
            best = self.epochs[self.best_epoch - 1]["validation_loss"]
            if not self.best_state or scores["validation_loss"] < best:
                self.best_epoch = len(self.epochs)
                self.best_state = copy.deepcopy(module.state_dict())
        trainer.should_stop |= self.exhausted

    def state_dict(self) -> dict[str, Any]:
        """Return all that a resumed run needs."""
        self._read_losses()
        keys = ("epochs", "losses", "best_epoch", "best_state", "points")
        return {key: getattr(self, key) for key in keys}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Continue from a checkpoint. One without `points` has the epochs for its curves."""
        vars(self).update({"points": list(state_dict["epochs"]), **state_dict})


class Checkpoints(Checkpoint):
    """Saves the training state after each epoch, every few minutes, and before a signal acts.

    As a `Checkpoint` it runs after all other callbacks, and so saves what they have just done.
    Lightning cannot resume within a validation pass, so the state is also saved a step before one,
    and a signal then acts at once.
    """

    def __init__(self, path: Path, minutes: float) -> None:
        self.path, self.pause_s, self.saved = path, 60 * minutes, time.monotonic()
        self.signals, self.ended = HeldSignals(), False

    def on_fit_start(self, trainer: Any, module: Any) -> None:
        """Have Lightning resume by epochs: with `max_steps` it would end a saved epoch twice."""
        trainer.fit_loop._iteration_based_training = lambda: False

    def on_train_start(self, trainer: Any, module: Any) -> None:
        """Take SIGTERM back from Lightning, which would stop the ranks at different steps."""
        self.signals.listen()
        # Lightning asks rank 0 about that signal before each step, which waits for the device.
        trainer.fit_loop.epoch_loop._broadcast_sigterm_tensor = lambda: None

    def on_train_batch_end(self, trainer: Any, module: Any, *arguments: Any) -> None:
        """Save within an epoch if it is due. Its last batch is left to the epoch's end."""
        done, each = arguments[-1] + 1, trainer.accumulate_grad_batches
        if done % each or trainer.is_last_batch or _is_ending(trainer):
            return
        validates_next = trainer.enable_validation and done + each >= trainer.num_training_batches
        if validates_next or _may_vote(trainer, trainer.global_step):
            pause_s = min(self.pause_s, _UNSAVED_S) if validates_next else self.pause_s
            self._save_if(time.monotonic() - self.saved >= pause_s, trainer)

    def on_validation_batch_start(self, trainer: Any, module: Any, *arguments: Any) -> None:
        """Let a signal act."""
        if _may_vote(trainer, arguments[1]):
            self.signals.release(self._vote(False, trainer)[1])

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        """Save after an epoch. The last is left to the end, where callbacks may set the weights."""
        if not (_is_ending(trainer) or trainer.current_epoch + 1 == trainer.max_epochs):
            self._save_if(True, trainer)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        """Save the trained weights."""
        self.ended = True
        self._save_if(True, trainer)

    def on_save_checkpoint(self, trainer: Any, module: Any, checkpoint: dict[str, Any]) -> None:
        """Note whether there is more to train."""
        others = [callback for callback in trainer.callbacks if not isinstance(callback, History)]
        check_states(checkpoint["callbacks"], others)
        checkpoint["training_ended"] = self.ended

    def _save_if(self, due: bool, trainer: Trainer) -> None:
        """Save if any process finds it due or has had a signal, which then acts on all of them."""
        module: Any = trainer.lightning_module
        due, signals = self._vote(due, trainer)
        if not (due or signals):
            return
        module.check_finite(sum(weight.detach().sum() for weight in module.parameters()))
        trainer.save_checkpoint(self.path, weights_only=False)
        self.saved = time.monotonic()
        self.signals.release(signals)

    def _vote(self, due: bool, trainer: Trainer) -> tuple[bool, list[int]]:
        """Return whether any process finds a checkpoint due, and the signals that any has had."""
        votes = [due, *(number in self.signals.pending for number in SIGNALS)]
        if ranks.world_size() > 1:
            counts = torch.tensor(votes, dtype=torch.int32, device=trainer.strategy.root_device)
            votes = trainer.strategy.reduce(counts, reduce_op="sum").tolist()
        return bool(votes[0]), [n for n, vote in zip(SIGNALS, votes[1:], strict=True) if vote]


def _may_vote(trainer: Any, count: int) -> bool:
    """A vote among GPUs waits for them, so it is held only at every so many batches."""
    waits = ranks.world_size() > 1 and trainer.strategy.root_device.type != "cpu"
    return not waits or count % trainer.log_every_n_steps == 0


def _is_ending(trainer: Trainer) -> bool:
    epochs, steps = trainer.current_epoch + 1, trainer.global_step
    may_stop = epochs >= (trainer.min_epochs or 0) and steps >= (trainer.min_steps or 0)
    return (trainer.should_stop and may_stop) or steps == trainer.max_steps


class SafeCheckpointIO(TorchCheckpointIO):
    """Gives Lightning's checkpoints our atomic writes, format version and safe loading.

    It loads no file but `own`, the checkpoint of the fold.
    """

    def __init__(self, own: Path | None = None) -> None:
        self.own = own

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *_: Any, **__: Any) -> None:
        """Write a checkpoint."""
        write_checkpoint(Path(path), checkpoint)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        """Read a checkpoint."""
        require(
            self.own in (None, Path(path)),
            f"Lightning would start this fold from {path}, which is not its own. Move that file.",
        )
        content = read_checkpoint(Path(path))
        require(
            "loops" in content, f"{path} holds no training state. Delete it to restart the fold."
        )
        return content


class Pace(Callback):
    """Tells `announce` early how long this fold's steps will take, then shows progress."""

    def __init__(self, title: str, announce: Callable[[float], None]) -> None:
        self.title, self.announce, self.announced = title, announce, False
        self.marks: list[float] = []
        self.began = self.spoke = time.monotonic()
        self._hooks: list[Any] = []
        self._overdue = threading.Timer(10, say, [f"{title}, waiting for the first step"])

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        """Let Ctrl-C into a CPU's backward pass: Python sees a signal only when it runs."""
        self.began = time.monotonic()
        if trainer.is_global_zero:
            self._overdue.daemon = True
            self._overdue.start()
        if module.device.type == "cpu":
            weights = (w for w in module.parameters() if w.requires_grad and w.ndim > 2)
            self._hooks = [w.register_post_accumulate_grad_hook(lambda _: None) for w in weights]

    def on_train_end(self, *_: Any) -> None:
        """Leave the network as it was."""
        self._overdue.cancel()
        for hook in self._hooks:
            hook.remove()

    def on_exception(self, *_: Any) -> None:
        """Do the same after a failure."""
        self.on_train_end()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        """Estimate from the steps after the first, which also compiles and allocates."""
        self._overdue.cancel()
        now, module = time.monotonic(), trainer.lightning_module
        plain = module.device.type == "cpu" and not module.hparams["compile"]
        if not self.marks and plain and now - self.began > _SLOW_STEP_S:
            self.marks = [self.began]
        self.marks = [*self.marks[-50:], now]
        if len(self.marks) < 2 or not trainer.is_global_zero:
            return
        total = trainer.estimated_stepping_batches
        step_s = (now - self.marks[0]) / (len(self.marks) - 1) * trainer.accumulate_grad_batches
        if not self.announced and (len(self.marks) > 5 or now - self.marks[0] > 3):
            self.announced = True
            self.announce(step_s * total)
        if now - self.spoke > 30:
            left = duration(step_s * (total - trainer.global_step))
            say(f"{self.title}, step {trainer.global_step:,} of {total:,}; at most {left} left")
            self.spoke = now

    def on_validation_batch_end(self, trainer: Trainer, module: Any, *arguments: Any) -> None:
        """Show the progress of a long validation pass."""
        if trainer.is_global_zero and time.monotonic() - self.spoke > 30:
            done, total = arguments[2] + 1, trainer.num_val_batches[0]
            say(f"{self.title}, validation batch {done:,} of {total:,}")
            self.spoke = time.monotonic()

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        """Count the epoch's own line as progress."""
        self.spoke = time.monotonic()
