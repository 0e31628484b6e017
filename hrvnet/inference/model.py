"""A trained model, or the ensemble of a run's folds, ready for recordings."""

import importlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from hrvnet.console import progress
from hrvnet.errors import HrvnetError, raise_if_out_of_memory, require
from hrvnet.inference.batch import Entry, attempt_in_batches, expand
from hrvnet.inference.calibration import TrackRecord
from hrvnet.inference.case import Case
from hrvnet.inference.model_file import SETTINGS, common_settings, find_model, read_checkpoint
from hrvnet.inference.prediction import Answer, Failure, Prediction
from hrvnet.inference.screen.ranges import in_use
from hrvnet.inference.training_data import TrainingData
from hrvnet.inference.verdicts import VERDICTS, Prevalence, Verdict
from hrvnet.io import ReadOptions, Source, recordings
from hrvnet.io.tables.covariates import CovariateSource, Given
from hrvnet.keywords import checks_keywords
from hrvnet.networks import RREnsemble, build_network
from hrvnet.networks.covariates import Covariates, share_levels
from hrvnet.networks.embedding import head_layers, joined, noting_inputs
from hrvnet.networks.gpu import cuda_problem, full_float32
from hrvnet.networks.plain import adopt_modules
from hrvnet.tasks import task_of
from hrvnet.tasks.decision import Decision, Decisions, segment_features
from hrvnet.transforms import build_transform

_BATCH_SIZE = 16
_LIGHT_BATCH_SIZE = 128  # for intervals and features, where the cost of a call shows
# Two of the widest vectors of a CPU, so that no row is left to code that rounds otherwise.
_SHARED_BATCH_SIZE = 32


class Model(nn.Module):
    """Networks with their preprocessing, calibration and classes. `hrvnet.load` makes one.

    Attributes
    ----------
    classes : list of str
        The names of the outputs: the classes, or the one number of a regression.
    kind : str
        What it reads: `rr` or `ecg`.
    preprocessing : SegmentSettings or WindowSettings
        How a recording becomes samples.
    checkpoints, networks, covariates, tasks, provenance
        One entry for each fold.
    files : list of Path
        Where `load` found the checkpoints.
    task : Task
        How the mean of the folds' probabilities becomes an answer.
    decisions : list of Decision
        How each fold classes a whole recording. Without any, the task's rule does.
    training_data : TrainingData
        The range of what it has seen.
    track_record : TrackRecord or None
        Its recipe's answers on unseen people, if `hrvnet calibrate` has added them.
    limits, groups : str, dict
        For a shipped model, whom it applies to, which every prediction repeats as a warning, also
        after a new calibration; and whom each class stands for.
    first_digest : str
        For a shipped model, the digest of the file in which its weights were first released.

    Examples
    --------
    >>> model = load("ecg")
    >>> model.kind, model.preprocessing.fs_hz, len(model.classes)
    ('ecg', 100.0, 15)
    """

    def __init__(self, checkpoints: Sequence[dict[str, Any]]) -> None:
        super().__init__()
        specs = [checkpoint["hyper_parameters"] for checkpoint in checkpoints]
        first, *others = map(common_settings, specs)
        for key in first:
            require(
                all(other[key] == first[key] for other in others), f"The folds differ in {key}."
            )
        self.checkpoints = list(checkpoints)
        self.classes: list[str] = specs[0]["classes"]
        self.kind: str = specs[0]["preprocessing"]["kind"]
        self.preprocessing = SETTINGS[self.kind](**specs[0]["preprocessing"]["settings"])
        self.transform = build_transform(specs[0]["representation"])
        self.tasks = [task_of(checkpoint) for checkpoint in checkpoints]
        self.task = self.tasks[0].pooled(self.tasks)
        self._verdict = VERDICTS[self.task.name]
        self.provenance = [dict(checkpoint["provenance"]) for checkpoint in checkpoints]
        self.decisions = [
            Decision.restored(c["decision"]) for c in checkpoints if c.get("decision")
        ]
        self.training_data = TrainingData.of_folds([c.get("training") for c in checkpoints])
        record = checkpoints[0].get("track_record")
        self.track_record = TrackRecord.restored(record) if record else None
        self.files: list[Path] = []
        self.limits: str = self.provenance[0].get("limits", "")
        self.first_digest = ""
        self._head_layers: list[nn.Module] = []
        self.groups: dict[str, str] = {}
        with torch.random.fork_rng(devices=[]):
            self.networks = nn.ModuleList(build_network(spec["network"]) for spec in specs)
        layers = [Covariates(spec.get("covariates") or [], len(self.classes)) for spec in specs]
        self.covariates: Any = nn.ModuleList(layers)
        for network, own, stored in zip(self.networks, self.covariates, checkpoints, strict=True):
            parts = nn.ModuleDict({"network": network, "covariates": own})
            parts.load_state_dict(stored["state_dict"])
        share_levels(layers)
        self._shares_features = type(self.networks[0]) is RREnsemble and all(
            spec["network"] == specs[0]["network"] for spec in specs
        )
        self.requires_grad_(False).eval()

    @property
    def device(self) -> torch.device:
        """Where the networks lie."""
        return next(itertools.chain(self.parameters(), self.buffers())).device

    @property
    def decision(self) -> Decisions | None:
        """The mean of the folds' learned decisions, if they have any."""
        return Decisions(self.decisions) if self.decisions else None

    @property
    def temperatures(self) -> list[float]:
        """Each fold's temperature. A multi-label model is calibrated otherwise, and has 1."""
        return [getattr(task, "temperature", 1.0) for task in self.tasks]

    def forward(self, x: Tensor, covariates: Tensor | None = None) -> Tensor:
        """Return the folds' mean probabilities for a batch of `batch_of`, before any rules.

        `covariates` are what `coded` gives. Without them, any that the model takes are unknown.
        """
        return self.classify(self.transform(x), samples=x, covariates=covariates)

    def classify(
        self,
        inputs: Tensor,
        *shared: Tensor,
        samples: Tensor | None = None,
        covariates: Tensor | None = None,
    ) -> Tensor:
        """Return the probabilities for a batch, `samples`, that has been through `transform`."""
        folds = []
        for k, (network, task) in enumerate(zip(self.networks, self.tasks, strict=True)):
            logits = self.covariates[k](network, inputs, covariates, *shared)
            if samples is not None:
                logits = task.allow_for_padding(logits, samples)
            folds.append(task.link(logits))
        return torch.stack(folds).mean(0)

    def batch_of(self, samples: np.ndarray) -> Tensor:
        """Return the part of some segments or windows that the model takes, on its device."""
        return torch.from_numpy(np.array(self.transform.select(samples))).to(self.device)

    def coded(self, covariates: Any, count: int) -> np.ndarray:
        """Return `[count, covariates]` of a mapping or a DataFrame: numbers, or levels' places."""
        first = self.covariates[0]
        return first.coded(first.table(covariates, count)) if first.names else np.empty((count, 0))

    def score(self, samples: np.ndarray, covariates: Any = None) -> np.ndarray:
        """Return the probabilities of segments or windows or, of a regression, the numbers.

        Parameters
        ----------
        samples : ndarray
            `[segments, 2, N]` in seconds or `[windows, leads, steps]` in mV, as `Cohort.samples`.
        covariates : mapping or DataFrame, optional
            For a model that takes any: under each name one value, or one for each sample.

        Returns
        -------
        ndarray
            `[samples, classes]`, calibrated, and averaged over the folds.
        """
        return self.assess(samples, covariates)[0]

    def assess(self, samples: np.ndarray, covariates: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Return `score`, and the features of each sample that `decide` needs."""
        names = ", ".join(self.covariates[0].names)
        require(covariates is not None or not names, f"The model also takes {names}. Give them.")
        scores, features, _ = self._assess(samples, self.coded(covariates, len(samples)))
        return scores, features

    def decide(self, scores: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return a recording's probabilities from `assess` of its samples; NaN without any."""
        if not len(scores):
            return np.full(len(self.classes), np.nan)
        if self.decision:
            return self.decision(scores, features)
        return self.task.record_probabilities(scores, np.zeros(len(scores), int))[0]

    def verdict(self, prevalence: Prevalence | None = None) -> Verdict:
        """Return how probabilities become an answer, or refuse a prevalence that does not fit."""
        return self._verdict(self, prevalence)

    @checks_keywords(ReadOptions)
    def predict(
        self,
        source: Any,
        *,
        prevalence: Prevalence | None = None,
        covariates: Given = None,
        **options: Any,
    ) -> Prediction:
        """Score one recording.

        Parameters
        ----------
        source : str, Path, Source or array_like
            A file, or an array: intervals `[n]` in s or ms, or an ECG `[leads, samples]` in mV.
        prevalence : float or dict, optional
            The share of your population that has each named class or, as a bare number, the second
            of two. It changes the recording's probabilities, not the segments'.
        covariates : dict or Path, optional
            For a model that takes any: their values, or a table with a row for each file. Age and
            sex are otherwise those of a WFDB header. The prediction warns of any that stay unknown.
        **options
            What the source leaves open: the fields of `ReadOptions`, such as `fs_hz` and `age`.

        Returns
        -------
        Prediction
            It is an answer only if it is `applicable`.

        Raises
        ------
        HrvnetError
            If the recording cannot be read, or is too short.

        Examples
        --------
        >>> import numpy as np
        >>> from hrvnet.datasets.synthetic import synthetic_ecg
        >>> ecg_mv = synthetic_ecg("sr", 20, 500, np.random.default_rng(0))[0].values
        >>> prediction = load("ecg").predict(ecg_mv, fs_hz=500)
        >>> len(prediction.segments), prediction.probabilities["afib"] < 0.5
        (2, True)
        """
        verdict, known = self.verdict(prevalence), self._source_of(covariates)
        return self._answers([Case.of(self, source, ReadOptions(**options), known)], verdict)[0]

    @checks_keywords(ReadOptions)
    def embed(self, source: Any, **options: Any) -> np.ndarray:
        """Return what enters the network's last linear layer, as one vector for a recording.

        Parameters
        ----------
        source, **options
            As in `predict`. For many recordings, see `predict_many`.

        Returns
        -------
        ndarray
            `[features]` in float32: the mean over the segments or windows that `predict` uses.
            The vectors of an ensemble's members and of a run's folds are joined.

        Raises
        ------
        HrvnetError
            If the network has no such layer, or the recording cannot be read or has no segment.

        Examples
        --------
        >>> import numpy as np
        >>> from hrvnet.datasets.synthetic import synthetic_ecg
        >>> ecg_mv = synthetic_ecg("sr", 20, 500, np.random.default_rng(0))[0].values
        >>> load("ecg").embed(ecg_mv, fs_hz=500).shape
        (1056,)
        """
        heads, case = (
            self._heads(),
            Case.of(self, source, ReadOptions(**options), self._source_of()),
        )
        [answer] = self._answers([case], self.verdict(), heads)
        if answer.embedding is None:
            raise HrvnetError(" ".join(["It has no segment to embed.", *answer.reasons]))
        return answer.embedding

    @checks_keywords(ReadOptions)
    def predict_many(
        self,
        sources: Any,
        *,
        prevalence: Prevalence | None = None,
        covariates: Given = None,
        embed: bool = False,
        **options: Any,
    ) -> Iterator[Prediction | Failure]:
        """Score many recordings, ECGs in batches. One that fails does not stop the others.

        Parameters
        ----------
        sources : str, Path, ndarray or list of these
            Folders, files or arrays, each of one recording or many, such as
            `[records, leads, samples]` in mV.
        prevalence, covariates : optional
            As in `predict`.
        embed : bool
            Also give each prediction its `embedding`.
        **options
            As in `predict`, for all of them.

        Returns
        -------
        iterator of Prediction or Failure
            In the order of the sources. A failure has only `input` and `error`.

        Examples
        --------
        >>> import numpy as np
        >>> from hrvnet.datasets.synthetic import synthetic_rr
        >>> people = [synthetic_rr(900, False, np.random.default_rng(k)) for k in range(2)]
        >>> [answer.applicable for answer in load("chf").predict_many(people)]
        [True, True]
        """
        reading = ReadOptions(**options)
        work = self.answering(reading, prevalence, embed, covariates)
        one = isinstance(sources, str | os.PathLike | Source | np.ndarray | Tensor | pd.DataFrame)
        find = partial(recordings, kind=self.kind, options=reading)
        return work(expand([sources] if one else list(sources), (), find))

    @property
    def recordings_together(self) -> int:
        """How many recordings may share a batch. Those of intervals fill their own."""
        return _SHARED_BATCH_SIZE if self.kind == "ecg" else 1

    def answering(
        self,
        options: ReadOptions,
        prevalence: Prevalence | None = None,
        embed: bool = False,
        covariates: Given = None,
    ) -> Callable[[Iterable[Entry]], Iterator[Answer]]:
        """Return what answers named sources. Settings that do not fit are refused here, once."""
        verdict, heads = self.verdict(prevalence), self._heads() if embed else []
        return partial(
            attempt_in_batches,
            prepare=partial(Case.of, self, options=options, known=self._source_of(covariates)),
            finish=partial(self._answers, verdict=verdict, heads=heads, shared=self.kind == "ecg"),
            size=self.recordings_together,
        )

    def _heads(self) -> list[nn.Module]:
        if not self._head_layers:
            for network, checkpoint in zip(self.networks, self.checkpoints, strict=True):
                self._head_layers += head_layers(network, checkpoint["hyper_parameters"]["network"])
        return self._head_layers

    def _source_of(self, covariates: Given = None) -> CovariateSource:
        return CovariateSource(self.covariates[0].names, covariates)

    def _answers(
        self,
        cases: Sequence[Case],
        verdict: Verdict,
        heads: Sequence[nn.Module] = (),
        shared: bool = False,
    ) -> list[Prediction]:
        """Run the network on the samples of all cases, and conclude each."""
        pieces, counts = [case.found.pieces for case in cases], list(map(len, cases))
        samples = np.vstack([own.samples for own in pieces]) if cases[1:] else pieces[0].samples
        codes = np.vstack([self.coded(case.covariates, 1) for case in cases]).repeat(counts, 0)
        scores, features, vectors = self._assess(samples, codes, heads, shared)
        start_s, end_s = np.concatenate([own.span_s for own in pieces]).round(3).T
        numbers = np.concatenate([np.arange(count) for count in counts])
        table = pd.DataFrame({"segment": numbers, "start_s": start_s, "end_s": end_s})
        left_out = np.concatenate([case.found.left_out for case in cases])
        table = self.task.table(table, scores).assign(left_out=left_out).copy()
        answers = []
        for case, stop, count in zip(cases, np.cumsum(counts), counts, strict=True):
            used = stop - count + np.flatnonzero(in_use(case.found.left_out))
            whole = self.decide(scores[used], features[used])
            own = table.iloc[stop - count : stop].reset_index(drop=True)
            embedding = vectors[used].mean(0) if heads and count else None
            answers.append(case.concluded(whole, own, embedding, verdict))
        return answers

    def _assess(
        self,
        samples: np.ndarray,
        codes: np.ndarray,
        heads: Sequence[nn.Module] = (),
        shared: bool = False,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return `assess`, and what enters the `heads`.

        A sample's last digits depend on the size of its batch and on the number of threads. So if
        recordings have `shared` batches, each is filled up to one size, and run by one thread.
        """
        size = _BATCH_SIZE if self.transform.gives in ("image", "leads") else _LIGHT_BATCH_SIZE
        size = _SHARED_BATCH_SIZE if shared else size
        parts = []
        for start in progress(range(0, len(samples), size), "Scoring"):
            own, known = samples[start : start + size], codes[start : start + size]
            with _one_thread() if shared else nullcontext():
                parts.append(self._score_batch(own, known, heads, size if shared else len(own)))
        if not parts:
            return np.empty((0, len(self.classes))), np.empty((0, 0)), np.empty((0, 0))
        scores, features, vectors = map(np.concatenate, zip(*parts, strict=True))
        require(
            np.isfinite(scores).all(), "The model's outputs are not finite. Check the recording."
        )
        return self._verdict.tidied(scores.astype(float)), features, vectors

    @torch.no_grad()
    @full_float32()
    def _score_batch(
        self, samples: np.ndarray, codes: np.ndarray, heads: Sequence[nn.Module], size: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count, batch, network = len(samples), self.batch_of(samples), self.networks[0]
        if size > count:
            batch = batch[torch.arange(size) % count]
        known = batch.new_tensor(codes[np.arange(size) % count])
        inputs, features = self.transform(batch), np.empty((count, 0))
        with noting_inputs(heads) as noted:
            if self._shares_features and isinstance(network, RREnsemble):
                shared = network.features(inputs)
                features = shared[:, : network.columns["trees"]].cpu().numpy()
                scores = self.classify(inputs, shared, covariates=known)
            else:
                if self.decisions:
                    features = segment_features(samples, getattr(self.transform, "ectopy", False))
                scores = self.classify(inputs, samples=batch, covariates=known)
        vectors = joined(noted, size)[:count].cpu().numpy() if heads else np.empty((count, 0))
        own = scores[:count].cpu().numpy().astype(float)
        return self.task.overrule(own, samples), features, vectors


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@checks_keywords()
def load(
    model: str | os.PathLike[str], device: str | torch.device = "cpu", imports: Sequence[str] = ()
) -> Model:
    """Load a model file, a fold's folder, or a run folder as the ensemble of its folds.

    Nothing in the file is run: it is read with `weights_only=True`.

    Parameters
    ----------
    model : str or Path
        `"chf"`, `"ecg"` and `"strip"` are shipped models, unless one of your own lies here under
        that name.
    device : str or torch.device
        Where it computes, such as `cuda`.
    imports : sequence of str
        The modules that define a network of your own. For a subclass of `Network`, it is enough
        that they are imported already.

    Returns
    -------
    Model
        In eval mode, without gradients.

    Examples
    --------
    >>> load("chf").classes
    ['nsr', 'chf']
    """
    for name in imports:
        try:
            adopt_modules(importlib.import_module(name))
        except ImportError as error:
            raise HrvnetError(f"Cannot import {name} ({error}). Put it on PYTHONPATH.") from error
    files, card = find_model(model)
    checkpoints = [read_checkpoint(path) for path in files]
    try:
        loaded = Model(checkpoints)
    except HrvnetError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError, AttributeError) as error:
        raise_if_out_of_memory(error)
        raise HrvnetError(
            f"{model} is not a complete model ({str(error)[:80]}). "
            "Give a finished fold's model.ckpt."
        ) from error
    loaded.files = files
    loaded.preprocessing = replace(loaded.preprocessing, **card.get("preprocessing", {}))
    loaded.limits, loaded.groups = card.get("limits", loaded.limits), card.get("groups", {})
    loaded.first_digest = card.get("digest", "")
    try:
        return loaded.to(device)
    except (RuntimeError, AssertionError) as error:
        raise_if_out_of_memory(error, "Use the device cpu.")
        why = cuda_problem() if "cuda" in str(device) else ""
        raise HrvnetError(
            f"The device {device} is not available here. Use cpu. {why}".strip()
        ) from error
