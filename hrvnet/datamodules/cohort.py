"""One fold of a cohort as a LightningDataModule."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor

from hrvnet import ranks
from hrvnet.datamodules.loading import Batch, Batches
from hrvnet.datamodules.sampling import TrainingSampler
from hrvnet.datasets import Cohort, Fold
from hrvnet.errors import require, require_count
from hrvnet.networks import TrainingSet
from hrvnet.transforms import Transform
from hrvnet.transforms.augment import augment_leads
from hrvnet.transforms.jitter import jitter_intervals


class CohortDataModule(LightningDataModule):
    """Moves raw samples to the device, and augments and transforms them there.

    Parameters
    ----------
    batch_size : int
        Samples in a batch, for each process.
    steps_per_epoch : int, optional
        By default, one pass over the training samples.
    validation_samples : int, optional
        Validate on at most so many samples, evenly spaced.
    balance, overlap : str, bool
        See `TrainingSampler`.
    augment : mapping, optional
        For ECG, the settings of `augment_leads`.
    rate_jitter, timing_noise_s : float
        For RR intervals, the settings of `jitter_intervals`.

    Attributes
    ----------
    codes : ndarray or None
        The covariates of each sample, as `Covariates.coded` gives them. They end each batch.
    """

    def __init__(
        self,
        cohort: Cohort,
        fold: Fold,
        transform: Transform,
        seed: int = 0,
        batch_size: int = 32,
        steps_per_epoch: int | None = None,
        validation_samples: int | None = None,
        balance: str = "none",
        overlap: bool = False,
        augment: Mapping[str, float] | None = None,
        rate_jitter: float = 0.0,
        timing_noise_s: float = 0.0,
    ) -> None:
        super().__init__()
        require_count("fit.batch_size", batch_size)
        self.cohort, self.fold, self.transform, self.seed = cohort, fold, transform, seed
        self.batch_size, self.overlap = batch_size, overlap
        self.augment = augment if cohort.kind == "ecg" else None
        self.jitter = (rate_jitter, timing_noise_s)
        require(
            all(isinstance(value, int | float) and 0 <= value < 1 for value in self.jitter),
            "fit.rate_jitter and fit.timing_noise_s must be from 0 to below 1.",
        )
        require(
            cohort.kind == "rr" or not any(self.jitter),
            "fit.rate_jitter and fit.timing_noise_s are for RR intervals. For ECG use fit.augment.",
        )
        self.labels = cohort.labels
        self.codes: np.ndarray | None = None
        self.sampler = TrainingSampler(cohort.strata, fold.train, seed, balance)
        one_pass = math.ceil(len(fold.train) / (batch_size * ranks.world_size()))
        self.steps_per_epoch = one_pass if steps_per_epoch is None else steps_per_epoch
        require_count("fit.steps_per_epoch", self.steps_per_epoch)
        self.validation = fold.validation
        if validation_samples is not None:
            require_count("fit.validation_samples", validation_samples)
            count = min(validation_samples, len(fold.validation))
            self.validation = fold.validation[
                np.arange(count) * len(fold.validation) // max(1, count)
            ]
        self.batches_drawn = 0

    @property
    def chances(self) -> np.ndarray | None:
        """How often each training sample is drawn, if not equally often."""
        drawn = self.sampler.cumulative
        return None if drawn is None else np.diff(drawn, prepend=0)

    def train_dataloader(self) -> Batches:
        """Return an epoch's batches. They continue the sampler's stream."""
        return Batches(
            self.steps_per_epoch, self._training_batch, lambda: self.batches_drawn, self._device
        )

    def val_dataloader(self) -> Batches:
        """Return this process's share of the validation batches."""
        return self.batches(self.validation)

    def batches(self, rows: np.ndarray) -> Batches:
        """Return this process's share of some samples, in batches.

        Shares are padded to one length with repeats, which their positions give away.
        """
        world, size = ranks.world_size(), self.batch_size
        own = np.resize(rows, math.ceil(len(rows) / world) * world)[ranks.rank() :: world]
        return Batches(
            math.ceil(len(own) / size),
            lambda k: self._batch(own[k * size : (k + 1) * size]),
            device=self._device,
        )

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        """Make the network's input on the device."""
        x, *rest = batch
        if self.trainer is None or not self.trainer.training:
            return self.transform(x), *rest
        # Seeding each step makes dropout and augmentation the same after a resume.
        entropy = [self.seed, self.batches_drawn, ranks.rank()]
        torch.manual_seed(np.random.SeedSequence(entropy).generate_state(1)[0])
        self.batches_drawn += 1
        if self.augment:
            x = augment_leads(x, **self.augment)
        if any(self.jitter):
            x = x.clone()
            rr_s = x if x.ndim == 2 else x[:, 0]
            rr_s.copy_(jitter_intervals(rr_s, *self.jitter))
        return self.transform.for_training(x), *rest

    def inputs(self, rows: np.ndarray, device: torch.device) -> Tensor:
        """Return samples as network input, without augmentation."""
        return self.transform(self._batch(rows)[0].to(device))

    def covariates(self, rows: np.ndarray) -> Tensor:
        """Return the `codes` of some samples, which may have no columns."""
        return torch.empty(len(rows), 0) if self.codes is None else torch.tensor(self.codes[rows])

    def training_set(self, device: torch.device) -> TrainingSet:
        """Return the training side alone."""
        rows, records = self.fold.train, self.cohort.table["record"]
        names = records.iloc[rows].tolist()
        withheld = frozenset(records) - set(names) | set(self.cohort.skipped)
        return TrainingSet(
            self.labels[rows],
            names,
            lambda part: self.inputs(rows[part], device),
            self.seed,
            withheld,
            self.cohort.table["subject"].iloc[rows].tolist(),
            bool(self.cohort.target),
        )

    def state_dict(self) -> dict[str, Any]:
        """Return the place in the stream of batches."""
        return {"batches_drawn": self.batches_drawn}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Return to a place in the stream of batches."""
        self.batches_drawn = state_dict["batches_drawn"]

    @property
    def _device(self) -> torch.device | None:
        return None if self.trainer is None else self.trainer.strategy.root_device

    def _training_batch(self, number: int) -> Batch:
        rank, world = ranks.rank(), ranks.world_size()
        rows = self.sampler.batch(number, self.batch_size * world)[rank::world]
        if self.overlap:
            return self._batch(rows, self.sampler.overlapping(self.cohort.samples, rows, number))
        return self._batch(rows)

    def _batch(self, rows: np.ndarray, samples: np.ndarray | None = None) -> Batch:
        x = self.transform.select(self.cohort.samples[rows] if samples is None else samples)
        return (
            torch.from_numpy(np.array(x)),
            torch.from_numpy(self.labels[rows]),
            torch.tensor(rows),
            *([] if self.codes is None else [self.covariates(rows)]),
        )
