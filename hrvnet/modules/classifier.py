"""Training of any network, for any task."""

from collections.abc import Collection
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from hrvnet import ranks
from hrvnet.errors import HrvnetError, require, require_choice, require_positive
from hrvnet.modules.hardware import compiled
from hrvnet.modules.losses import FOCAL_POWER, LOSSES, Loss, own_loss
from hrvnet.modules.optimizers import (
    OPTIMIZERS,
    SCHEDULES,
    MakeOptimizer,
    MakeScheduler,
    cosine_factor,
    make_optimizer,
    make_scheduler,
)
from hrvnet.networks import build_network
from hrvnet.networks.covariates import Covariates
from hrvnet.networks.gpu import full_float32
from hrvnet.tasks import SingleLabel, build_task, task_of
from hrvnet.tasks.pooling import usually_transient
from hrvnet.transforms import build_transform

# What a model file says in place of a user's optimiser, scheduler or loss, which are code.
_OWN = "<own>"


def check_optimization(
    optimizer: str | MakeOptimizer,
    lr: float,
    weight_decay: float,
    schedule: str | MakeScheduler,
    label_smoothing: float,
    loss: str | Loss | None = None,
) -> None:
    """Refuse unusable settings of `Classifier`."""
    for key, given, names in (
        ("optimizer", optimizer, OPTIMIZERS),
        ("schedule", schedule, SCHEDULES),
        ("loss", loss or LOSSES[0], LOSSES),
    ):
        if not callable(given) and given != _OWN:
            require_choice(f"fit.{key}", given, names)
    require(
        not (callable(loss) and label_smoothing),
        "fit.label_smoothing cannot change a loss of your own. Set it to 0.",
    )
    require(
        not (isinstance(loss, torch.nn.Module) and list(loss.parameters())),
        "The weights of fit.loss would not be trained. Put them into the network.",
    )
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
    optimizer : str or callable
        `adamw`, which `adam` also means, `sgd`, or a class such as `torch.optim.RMSprop`.
    schedule : str or callable
        `constant`, `cosine` after a warm-up over the first 5% of the steps, or what makes a torch
        scheduler from an optimiser.
    task : str
        `single_label`, `multi_label` or `regression`, as `Cohort.task` gives it.
    compile : bool
        Train through `torch.compile`.
    loss : str or callable, optional
        In place of the plain cross-entropy: `weighted`, `focal`, or a function of logits and
        targets. Validation keeps the plain one.
    class_weights : list of float, optional
        What the cases of each class count in training. `prepare_fold` sets them for `weighted`.
    scale, covariates : dict, list of dict
        `Task.scale_of` and `describe_covariates` of the training side, from `prepare_fold`.
    """

    def __init__(
        self,
        network: dict[str, Any],
        representation: dict[str, Any],
        classes: list[str],
        preprocessing: dict[str, Any],
        optimizer: str | MakeOptimizer = "adam",
        lr: float = 1e-4,
        weight_decay: float = 0.0,
        schedule: str | MakeScheduler = "constant",
        label_smoothing: float = 0.0,
        task: str = SingleLabel.name,
        compile: bool = False,
        loss: str | Loss | None = None,
        class_weights: list[float] | None = None,
        scale: dict[str, float] | None = None,
        covariates: list[dict[str, Any]] | None = None,
    ) -> None:
        super().__init__()
        check_optimization(optimizer, lr, weight_decay, schedule, label_smoothing, loss)
        require(
            class_weights is None or (len(class_weights) == len(classes) and not callable(loss)),
            f"fit.class_weights needs a preset loss, and one each for {', '.join(classes)}.",
        )
        self._parts: dict[str, Any] = {"optimizer": optimizer, "schedule": schedule, "loss": loss}
        own = [key for key, part in self._parts.items() if callable(part)]
        self.save_hyperparameters(logger=False, ignore=own)
        self.hparams.update(dict.fromkeys(own, _OWN))
        self._loaded_finished = False
        self.network = build_network(network)
        self.transform = build_transform(representation)
        transient = usually_transient(classes) if preprocessing.get("kind") == "ecg" else []
        self.task = build_task(task, classes, transient=transient, **(scale or {}))
        self.covariates = Covariates(covariates or [], len(classes))
        self._in_training = compiled(self.forward) if compile else None
        self._unchecked: Tensor | float = 0.0  # the sum of the losses since the last check
        self._resting: list[torch.nn.Module] = []
        self.validation_scores: dict[str, float] = {}
        self._validated: dict[int, tuple[list[float], Any]] = {}

    def forward(self, x: Tensor, covariates: Tensor | None = None) -> Tensor:
        """Return the logits, before calibration. `covariates` are from `Covariates.coded`."""
        return self.covariates(self.network, x, covariates)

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

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Take a finished model's calibration, and rest in eval mode until it is fitted again."""
        if "calibration" in checkpoint:
            self.task, self._loaded_finished = task_of(checkpoint), True
            self.eval()

    def on_fit_start(self) -> None:
        """Leave the eval mode of a loaded model, which Lightning would keep."""
        if self._loaded_finished:
            self.train()

    def configure_optimizers(self) -> Any:
        """Return the optimiser, fused where the device has such a kernel, and any scheduler."""
        for key, part in self._parts.items():
            require(
                part != _OWN,
                f"A model file does not hold a user's own {key}. "
                f"Give it again, as in load_from_checkpoint(path, {key}=...).",
            )
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        fused = self.device.type in ("cpu", "cuda") and not self.trainer.gradient_clip_val
        lr, weight_decay = self.hparams["lr"], self.hparams["weight_decay"]
        optimizer = make_optimizer(
            self._parts["optimizer"], self.parameters(), lr, weight_decay, fused
        )
        if not callable(schedule := self._parts["schedule"]):
            return optimizer
        steps = int(self.trainer.estimated_stepping_batches)
        return {"optimizer": optimizer, "lr_scheduler": make_scheduler(schedule, optimizer, steps)}

    def lr_scheduler_step(self, scheduler: Any, metric: Any) -> None:
        """Move a scheduler, but for one that waits for a plateau, which validation has moved."""
        if metric is None:
            scheduler.step()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Set the learning rate from the step number, which leaves no state to resume."""
        if self.hparams["schedule"] == "cosine":
            for group in optimizer.param_groups:
                group["lr"] = self.hparams["lr"] * cosine_factor(
                    self.global_step, self._total_steps
                )

    def on_train_start(self) -> None:
        """Note the length of the schedule."""
        self._total_steps = max(1, self.trainer.estimated_stepping_batches)

    def training_step(self, batch: tuple[Tensor, ...], batch_idx: int) -> Tensor:
        """Return the loss plus the network's penalties."""
        x, targets = self.network.vary(batch[0], batch[1])
        loss = self._loss((self._in_training or self)(x, *batch[3:]).float(), targets)
        loss = loss + self.network.penalty()
        self._unchecked = self._unchecked + loss.detach()
        trainer: Any = self.trainer
        if (batch_idx + 1) % trainer.log_every_n_steps == 0:
            self.check_finite()
        return loss

    def _loss(self, logits: Tensor, targets: Tensor) -> Tensor:
        loss, weights = self._parts["loss"], self.hparams["class_weights"]
        if callable(loss):
            return own_loss(loss, logits, self.task.scaled(targets))
        power = FOCAL_POWER if loss == "focal" else 0.0
        return self.task.loss(logits, targets, self.hparams["label_smoothing"], weights, power)

    @torch.no_grad()
    @full_float32()
    def predict_step(self, batch: Any, *_: Any) -> Tensor:
        """Return the probabilities of raw samples, `[B, classes]`, as `Model.score` does.

        `batch` is a tensor or an array shaped as `Cohort.samples`, or a tuple that starts with one.
        For a model with covariates, the tuple ends with a dict of their values.
        """
        first, *rest = batch if isinstance(batch, list | tuple) else [batch]
        codes = None
        if self.covariates.names:
            require(
                rest and isinstance(rest[-1], dict),
                f"The model also takes {', '.join(self.covariates.names)}. "
                "Let each batch end with a dict of them.",
            )
            codes = torch.from_numpy(
                self.covariates.coded(self.covariates.table(rest[-1], len(first)))
            )
        samples = torch.as_tensor(first).cpu().float().numpy()
        x = torch.from_numpy(np.array(self.transform.select(samples))).to(self.device)
        modes = [(part, part.training) for part in self.modules()]
        try:
            logits = self.eval()(self.transform(x), codes).float()
        finally:
            for part, training in modes:
                part.training = training
        scores = self.task.link(self.task.allow_for_padding(logits, x))
        return scores.new_tensor(self.task.overrule(scores.cpu().double().numpy(), samples))

    def validation_step(self, batch: tuple[Tensor, ...], batch_idx: int) -> None:
        """Note each sample's logits by its position, so that a padded repeat counts once."""
        x, labels, rows, *covariates = batch
        scores = zip(self(x, *covariates).float().tolist(), labels.tolist(), strict=True)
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
        # Lightning would move it after the epoch's checkpoint, and a resumed run would miss that.
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            for config in self.trainer.lr_scheduler_configs:
                if isinstance(config.scheduler, torch.optim.lr_scheduler.ReduceLROnPlateau):
                    config.scheduler.step(loss.item())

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
