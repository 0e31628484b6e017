"""Training of any network as a classifier."""

import math
from collections.abc import Collection
from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from hrvnet import ranks
from hrvnet.errors import HrvnetError, require, require_choice, require_positive
from hrvnet.modules.hardware import compiled
from hrvnet.networks import build_network
from hrvnet.tasks import SingleLabel, build_task
from hrvnet.tasks.pooling import usually_transient
from hrvnet.transforms import build_transform


def check_optimization(
    optimizer: str, lr: float, weight_decay: float, schedule: str, label_smoothing: float
) -> None:
    """Refuse unusable settings of `Classifier`."""
    require_choice("fit.optimizer", optimizer, ("adam", "sgd"))
    require_choice("fit.schedule", schedule, ("constant", "cosine"))
    require_positive("fit.lr", lr)
    require(weight_decay >= 0, "fit.weight_decay must not be negative.")
    require(0 <= label_smoothing < 1, "fit.label_smoothing must be from 0 to below 1.")


class Classifier(LightningModule):
    """A network with its loss and optimiser, built from plain values.

    Parameters
    ----------
    network, representation : dict
        The specifications for `build_network` and `build_transform`. `forward` takes what
        `self.transform` gives.
    classes : list of str
        The names of the outputs.
    preprocessing : dict
        How a recording becomes samples.
    optimizer : str
        `adam`, with decoupled `weight_decay`, or `sgd`.
    schedule : str
        `constant`, or `cosine` after a warm-up over the first 5% of the steps.
    task : str
        `single_label` or `multi_label`, as `Cohort.task` gives it.
    compile : bool
        Train through `torch.compile`.
    """

    def __init__(
        self,
        network: dict[str, Any],
        representation: dict[str, Any],
        classes: list[str],
        preprocessing: dict[str, Any],
        optimizer: str = "adam",
        lr: float = 1e-4,
        weight_decay: float = 0.0,
        schedule: str = "constant",
        label_smoothing: float = 0.0,
        task: str = SingleLabel.name,
        compile: bool = False,
    ) -> None:
        super().__init__()
        check_optimization(optimizer, lr, weight_decay, schedule, label_smoothing)
        self.save_hyperparameters(logger=False)
        self.network = build_network(network)
        self.transform = build_transform(representation)
        transient = usually_transient(classes) if preprocessing.get("kind") == "ecg" else []
        self.task = build_task(task, classes, transient=transient)
        self._in_training = compiled(self.forward) if compile else None
        self._unchecked: Tensor | float = 0.0  # the sum of the losses since the last check
        self._resting: list[torch.nn.Module] = []
        self.validation_scores: dict[str, float] = {}
        self._validated: dict[int, tuple[list[float], Any]] = {}

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits, before calibration."""
        return self.network(x)

    def freeze_tensors(self, names: Collection[str]) -> None:
        """Keep some tensors of `state_dict` as they are, normalisation statistics included."""
        for name, parameter in self.named_parameters():
            if name in names:
                parameter.requires_grad_(False)
        self._resting = [
            part for name, part in self.named_modules() if f"{name}.running_mean" in names
        ]

    def on_train_batch_start(self, *_: Any) -> None:
        """Hold frozen statistics still."""
        for part in self._resting:
            part.eval()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Return the optimiser, fused where the device has such a kernel."""
        settings = {name: self.hparams[name] for name in ("lr", "weight_decay")}
        if self.hparams["optimizer"] == "sgd":
            return torch.optim.SGD(self.parameters(), **settings)
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        fused = self.device.type in ("cpu", "cuda") and not self.trainer.gradient_clip_val
        return torch.optim.AdamW(self.parameters(), **settings, fused=fused)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Set the learning rate from the step number, which leaves no state to resume."""
        if self.hparams["schedule"] == "cosine":
            step, total = self.global_step, self._total_steps
            factor = (
                min(1, (step + 1) / (0.05 * total)) * (1 + math.cos(math.pi * step / total)) / 2
            )
            for group in optimizer.param_groups:
                group["lr"] = self.hparams["lr"] * factor

    def on_train_start(self) -> None:
        """Note the length of the schedule."""
        self._total_steps = max(1, self.trainer.estimated_stepping_batches)

    def training_step(self, batch: tuple[Tensor, ...], batch_idx: int) -> Tensor:
        """Return the task's loss plus the network's penalties."""
        smoothing = self.hparams["label_smoothing"]
        x, targets = self.network.vary(batch[0], batch[1])
        loss = self.task.loss((self._in_training or self)(x).float(), targets, smoothing)
        loss = loss + self.network.penalty()
        self._unchecked = self._unchecked + loss.detach()
        trainer: Any = self.trainer
        if (batch_idx + 1) % trainer.log_every_n_steps == 0:
            self.check_finite()
        return loss

    def validation_step(self, batch: tuple[Tensor, ...], batch_idx: int) -> None:
        """Note each sample's logits by its position, so that a padded repeat counts once."""
        x, labels, rows = batch
        scores = zip(self(x).float().tolist(), labels.tolist(), strict=True)
        self._validated.update(zip(rows.tolist(), scores, strict=True))

    def on_validation_epoch_end(self) -> None:
        """Score the samples of all processes."""
        merged = {
            row: score for part in ranks.gather(self._validated) for row, score in part.items()
        }
        self._validated = {}
        logits, targets = map(torch.tensor, zip(*merged.values(), strict=True))
        loss = self.task.loss(logits, targets)
        self.check_finite(loss.to(self.device))
        self.validation_scores = {
            "validation_loss": loss.item(),
            f"validation_{self.task.headline}": self.task.quality(logits.numpy(), targets.numpy()),
        }
        self.log_dict(self.validation_scores, prog_bar=True, sync_dist=True)

    def check_finite(self, value: Tensor | float = 0.0) -> None:
        """Stop all processes if any has a `value`, or a recent loss, that is not finite.

        It waits for the device, so it runs only every so many steps and before each checkpoint.
        """
        total, self._unchecked = torch.as_tensor(value + self._unchecked, device=self.device), 0.0
        if not self.trainer.strategy.reduce(total.detach()).isfinite().all():
            raise HrvnetError(
                "Training diverged: the loss or a weight is not finite by step "
                f"{self.global_step}. "
                "The last good checkpoint is kept. Lower fit.lr, and use a new run_dir."
            )
