"""A trained model, or the ensemble of a run's folds, ready for recordings."""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from hrvnet.console import progress, say
from hrvnet.datasets.segments import Segments, SegmentSettings, cut_segments
from hrvnet.datasets.windows import Windows, WindowSettings, cut_windows
from hrvnet.errors import HrvnetError, require
from hrvnet.evaluation.decision import Decision, describe
from hrvnet.evaluation.metrics import with_predictions
from hrvnet.inference.model_file import read_checkpoint
from hrvnet.inference.prediction import Prediction
from hrvnet.io import ReadOptions, read_intervals, read_leads
from hrvnet.io.results import read_run_json
from hrvnet.networks import build_network
from hrvnet.transforms import build_transform

_BATCH_SIZE = 16
_LIGHT_BATCH_SIZE = 128  # for intervals and features, where the cost of a call shows
_SETTINGS = {"rr": SegmentSettings, "ecg": WindowSettings}
_MARKS_OF_A_RUN = ("model.ckpt", "results.json", "config.json")
_SHIPPED = {
    "chf": "This model knows 83 adults on Holter monitors, healthy or in NYHA classes I to III, "
    "and its probabilities are not calibrated. See docs/model-card.md.",
}


class Model(nn.Module):
    """Networks with their preprocessing, calibration and classes. `hrvnet.load` makes one.

    Attributes
    ----------
    classes : list of str
        The names of the outputs.
    kind : str
        What it reads: `rr` or `ecg`.
    preprocessing : SegmentSettings or WindowSettings
        How a recording becomes samples.
    networks, temperatures, provenance
        One entry for each fold.
    decisions : list of Decision
        How each fold classes a whole recording. Without any, the mean probability does.
    limits : str
        For a shipped model, whom it applies to. Every prediction repeats it as a warning.
    """

    def __init__(self, checkpoints: Sequence[dict[str, Any]]) -> None:
        super().__init__()
        specs = [checkpoint["hyper_parameters"] for checkpoint in checkpoints]
        for key in ("classes", "preprocessing", "representation"):
            require(
                all(spec[key] == specs[0][key] for spec in specs), f"The folds differ in {key}."
            )
        self.classes: list[str] = specs[0]["classes"]
        self.kind: str = specs[0]["preprocessing"]["kind"]
        self.preprocessing = _SETTINGS[self.kind](**specs[0]["preprocessing"]["settings"])
        self.transform = build_transform(specs[0]["representation"])
        self.temperatures = [float(c["calibration"]["temperature"]) for c in checkpoints]
        self.provenance = [dict(checkpoint["provenance"]) for checkpoint in checkpoints]
        self.decisions = [
            Decision.restored(c["decision"]) for c in checkpoints if c.get("decision")
        ]
        self.limits = ""
        with torch.random.fork_rng(devices=[]):
            self.networks = nn.ModuleList(build_network(spec["network"]) for spec in specs)
        for network, checkpoint in zip(self.networks, checkpoints, strict=True):
            state = checkpoint["state_dict"]
            network.load_state_dict({key.removeprefix("network."): state[key] for key in state})
        self.requires_grad_(False).eval()

    @property
    def device(self) -> torch.device:
        """Where the networks lie."""
        return next(iter([*self.parameters(), *self.buffers()])).device

    def forward(self, x: Tensor) -> Tensor:
        """Return calibrated probabilities, averaged over the folds, for a batch of `batch_of`."""
        return self.classify(self.transform(x))

    def classify(self, inputs: Tensor) -> Tensor:
        """Return the probabilities for a batch that has been through `transform`."""
        pairs = zip(self.networks, self.temperatures, strict=True)
        return torch.stack([(net(inputs) / scale).softmax(1) for net, scale in pairs]).mean(0)

    def batch_of(self, samples: np.ndarray) -> Tensor:
        """Return the part of some segments or windows that the model takes, on its device."""
        return torch.from_numpy(np.array(self.transform.select(samples))).to(self.device)

    def predict(self, source: Any, **options: Any) -> Prediction:
        """Score a recording, given as a path or an array, under the fields of `ReadOptions`."""
        pieces, reading, warnings = self._cut(source, ReadOptions(**options))
        scores = np.empty((len(pieces.samples), len(self.classes)))
        size = _BATCH_SIZE if self.transform.gives in ("image", "leads") else _LIGHT_BATCH_SIZE
        with torch.no_grad():
            for start in progress(range(0, len(scores), size), "Scoring"):
                rows = slice(start, start + size)
                scores[rows] = self(self.batch_of(pieces.samples[rows])).cpu().numpy()
        require(
            np.isfinite(scores).all(), "The model's outputs are not finite. Check the recording."
        )
        scores /= scores.sum(1, keepdims=True)
        table = pd.DataFrame(pieces.span_s.round(3), columns=["start_s", "end_s"])
        table = with_predictions(table.reset_index(names="segment"), scores, self.classes)
        whole = self._decide(scores, pieces.samples)
        if self.decisions:
            reading["decision"] = "learned from all segments; it is not their mean"
        return Prediction(
            str(source) if isinstance(source, str | os.PathLike) else "array",
            self.classes[int(whole.argmax())],
            dict(zip(self.classes, whole.tolist(), strict=True)),
            table,
            reading,
            warnings + self._own_warnings(),
            pieces,
        )

    def _decide(self, scores: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if not self.decisions:
            return scores.mean(0)
        features = describe(samples, getattr(self.transform, "ectopy", False))
        return np.mean([decision(scores, features) for decision in self.decisions], 0)

    def _cut(
        self, source: Any, options: ReadOptions
    ) -> tuple[Segments | Windows, dict[str, Any], list[str]]:
        settings = self.preprocessing
        if isinstance(settings, WindowSettings):
            signals = read_leads(source, options, settings.leads)
            windows = cut_windows(signals, settings)
            facts = {"leads": ", ".join(signals.names), "rate": f"{signals.fs_hz:g} Hz"}
            return windows, {**facts, "dropped": windows.dropped}, []
        intervals = read_intervals(source, options)
        segments = cut_segments(intervals, settings)
        own_ms, grid_ms = 1000 * intervals.resolution_s, 1000 * settings.resolution_s
        timing = f"{own_ms:.3g} ms" if own_ms else "on no grid"
        warnings = []
        if own_ms < grid_ms * 0.999:
            timing += f", brought to the model's {grid_ms:.3g} ms"
        elif own_ms > max(grid_ms, 1) * 1.001 and np.ptp(segments.samples[:, 0]) > 0:
            warnings.append(f"Beats are timed more coarsely ({timing}) than in the training data.")
        if (lost := 1 - segments.kept.mean()) > 0.2:
            warnings.append(f"{lost:.0%} of the intervals were dropped: an arrhythmia, or noise?")
        if (np.ptp(segments.samples[:, 0], axis=1) == 0).any():
            warnings.append("Some segments are constant, unlike any natural rhythm.")
        reading = {
            **intervals.source,
            "timing": timing,
            "intervals": len(segments.rr_s),
            "left over after the last segment": int(segments.kept.sum())
            - segments.samples[:, 0].size,
            "dropped": segments.dropped,
        }
        return segments, reading, warnings

    def _own_warnings(self) -> list[str]:
        if self.limits:
            return [self.limits]
        warnings = []
        if any(fold["synthetic"] for fold in self.provenance):
            warnings.append("The model was trained on synthetic data, and says nothing of people.")
        if not all(fold["subjects"]["validation"] for fold in self.provenance):
            warnings.append("The model had no validation subjects, so it is not calibrated.")
        return warnings


def load(
    model: str | os.PathLike[str], device: str | torch.device = "cpu", imports: Sequence[str] = ()
) -> Model:
    """Load a model file, a fold's folder, or a run folder as the ensemble of its folds.

    `"chf"` is the shipped model, unless a model of your own lies here under that name.

    Nothing in the file is run: it is read with `weights_only=True`. A network of your own must
    have been imported, or its module be named in `imports`.
    """
    for name in imports:
        try:
            importlib.import_module(name)
        except ImportError as error:
            raise HrvnetError(f"Cannot import {name} ({error}). Put it on PYTHONPATH.") from error
    shipped = _shipped(model)
    files = [shipped] if shipped else _model_files(Path(model).expanduser())
    checkpoints = [read_checkpoint(path) for path in files]
    try:
        loaded = Model(checkpoints)
    except HrvnetError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError, AttributeError) as error:
        raise HrvnetError(
            f"{model} is not a complete model ({str(error)[:80]}). "
            "Give a finished fold's model.ckpt."
        ) from error
    if shipped:
        loaded.limits = _SHIPPED[shipped.stem]
    try:
        return loaded.to(device)
    except (RuntimeError, AssertionError) as error:
        raise HrvnetError(f"The device {device} is not available here. Use cpu.") from error


def _shipped(name: str | os.PathLike[str]) -> Path | None:
    """Return the file of a shipped model, if that is what a name means."""
    if not isinstance(name, str) or name not in _SHIPPED:
        return None
    own = Path(name)
    if own.is_file() or any((own / file).is_file() for file in _MARKS_OF_A_RUN):
        say(f"Using {own.absolute()}, not the shipped model. For that, start in another folder.")
        return None
    return Path(__file__).parent / "shipped" / f"{name}.ckpt"


def _model_files(path: Path) -> list[Path]:
    if not path.is_dir():
        require(
            path.is_file(), f"There is no model {path}. Give a model.ckpt, a run folder, or chf."
        )
        return [path]
    if (path / "model.ckpt").is_file():
        return [path / "model.ckpt"]
    results = read_run_json(path / "results.json") if (path / "results.json").is_file() else {}
    require(
        results.get("command") == "train",
        f"{path} is no finished training run. Give one, or a fold's model.ckpt.",
    )
    files = [path / f"fold{fold['fold']}" / "model.ckpt" for fold in results["folds"]]
    for file in files:
        require(
            file.is_file(), f"{file} is missing. Restore it, or give another fold's model.ckpt."
        )
    return files
