"""The CNN and radial basis probabilistic network of Wu et al. (2020), with soft-DTW."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn

from hrvnet.errors import require, require_choice, require_count, require_positive
from hrvnet.networks.base import Network, TrainingSet, take_stored_shapes
from hrvnet.networks.layers import float32, log_class_sums
from hrvnet.networks.rbpnn.beat_patterns import BeatPatterns
from hrvnet.networks.rbpnn.centres import by_class, find_centres, named_centres
from hrvnet.networks.rbpnn.lead_cnn import PLANES, LeadCNN
from hrvnet.networks.rbpnn.rhythm import RhythmPatterns
from hrvnet.ops import soft_dtw_by_lead

PENALTIES = ("convolution", "offset", "sigma", "pattern", "softmax")


class CNNRBPNN(Network):
    """Classify a record by its likeness, under time warping, to typical training records.

    Parameters
    ----------
    centres : sequence of str, optional
        Training records to use as centres. By default DTW-DCM finds them.
    clusters : pair of int
        The fewest and the most centres that DTW-DCM tries for each class.
    candidates : int
        The most records of a class that DTW-DCM looks at.
    gamma, band : float, int
        Smoothing and band of the soft-DTW divergence.
    steps, context : int
        See `LeadCNN`.
    literal : bool
        Use the formulas as printed: no activation, no context, the distance unscaled, and the
        pattern layer outside the log domain. They train poorly.
    penalties : mapping
        The L2 weight of `convolution`, `offset`, `sigma`, `pattern` and `softmax`.
    rhythm_hz : float, optional
        The sampling rate. With it, and without `literal`, `RhythmPatterns` adds its evidence.
    beats_hz : float, optional
        The same for `BeatPatterns`, which is fitted after the rest has been trained.
    """

    accepts = ("leads",)
    needs_classes = True
    exportable = False
    class_parts = ("rhythm", "beats", "_extra_state")
    centres: Tensor
    centre_classes: Tensor
    baseline: Tensor

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        centres: Sequence[str] | None = None,
        clusters: Sequence[int] = (3, 6),
        candidates: int = 200,
        gamma: float = 1.0,
        band: int | None = 14,
        steps: int = 142,
        context: int = 3,
        literal: bool = False,
        penalties: Mapping[str, float] | None = None,
        rhythm_hz: float | None = None,
        beats_hz: float | None = None,
    ) -> None:
        super().__init__()
        require_positive("model.gamma", gamma)
        require_count("model.candidates", candidates)
        require(
            isinstance(clusters, Sequence)
            and len(clusters) == 2
            and 1 <= clusters[0] <= clusters[1],
            "model.clusters must be the fewest and the most centres of a class, such as [3,6].",
        )
        self.penalties = dict(penalties or {})
        for name in self.penalties:
            require_choice("penalty", name, PENALTIES)
        self.named, self.clusters, self.candidates = centres, clusters, candidates
        self.gamma, self.band, self.literal = gamma, band, literal
        self.cnn: Any = LeadCNN(
            input_shape[0], input_shape[1], steps, not literal, 0 if literal else context
        )
        self.rhythm = None if literal or rhythm_hz is None else RhythmPatterns(n_classes, rhythm_hz)
        self.beats = None if literal or beats_hz is None else BeatPatterns(n_classes, beats_hz)
        # One blank centre for each class stands in until `prepare` or a stored state replaces it.
        self.centre_records = [""] * n_classes
        self.register_buffer("centres", torch.zeros(n_classes, *input_shape))
        self.register_buffer("centre_classes", torch.arange(n_classes))
        self.register_buffer("baseline", torch.ones(n_classes))
        self.log_sigma = nn.Parameter(torch.zeros(n_classes))
        self.log_pattern = nn.Parameter(torch.zeros(n_classes))
        self.softmax = nn.Linear(n_classes, n_classes)
        nn.init.eye_(self.softmax.weight)
        nn.init.zeros_(self.softmax.bias)
        self._centre_features: Tensor | None = None
        self.register_load_state_dict_pre_hook(take_stored_shapes)

    def prepare(self, data: TrainingSet) -> None:
        """Choose the centres among the training records, and start their widths."""
        if self.rhythm is not None:
            self.rhythm.prepare(data)
        data, _ = by_class(data)
        if self.named is None:
            rows, spread = find_centres(data, self.clusters, self.candidates)
        else:
            rows, spread = named_centres(data, self.named, self.candidates)
        self.set_extra_state([data.records[row] for row in rows])
        self.centres = data.inputs(rows)
        self.centre_classes = torch.as_tensor(data.labels[rows], device=self.centres.device)
        variance = torch.as_tensor(spread).to(self.centres)
        self.baseline = torch.ones_like(variance)
        if not self.literal:
            # The clusters set the widths relative to each other; their scale is that of r.
            r = self.similarities(data.inputs(data.sample(64)))
            variance = variance / variance.mean() * r.std(correction=0).clamp(min=1e-2)
            self.baseline = r.mean(0)
        self.log_sigma.data = variance.log() / 2
        self.log_pattern.data = torch.zeros_like(variance)

    def conclude(self, data: TrainingSet) -> None:
        """Fit the pattern layer on beats."""
        if self.beats is not None:
            self.beats.fit(data)

    def centre_features(self) -> Tensor:
        """Return the features of the centres. Outside training they are computed once."""
        if self.training:
            return self.cnn(self.centres)
        cached = self._centre_features
        if cached is None or cached.device != self.centres.device:
            with torch.inference_mode(False), torch.no_grad():
                cached = self._centre_features = self.cnn(self.centres)
        return cached

    def features(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the features of a batch, and those of the centres."""
        return self.cnn(x), self.centre_features()

    def lead_similarities(self, x: Tensor) -> Tensor:
        """Return r = 1 / (1 + d) to each centre in each lead, `[B, centres, leads]`."""
        d = soft_dtw_by_lead(*self.features(x), self.gamma, self.band, True)
        return 1 / (1 + (d if self.literal else d / (PLANES * self.cnn.steps)))

    def similarities(self, x: Tensor) -> Tensor:
        """Return the mean of r over the leads, `[B, centres]`."""
        return self.lead_similarities(x).mean(2)

    def forward(self, x: Tensor) -> Tensor:
        """Map `[B, leads, samples]` to logits."""
        r = self.similarities(x)
        # A baseline other than the paper's 1 only rescales the centre's pattern weight.
        log_u = (r - self.baseline) * (-2 * self.log_sigma).exp() + self.log_pattern
        log_sums = log_class_sums(log_u, self.centre_classes, self.softmax.in_features)
        log_sums = log_sums.masked_fill(log_sums.isneginf(), 0)  # A class without records.
        if self.rhythm is not None:
            log_sums = log_sums + self.rhythm(x)
        with float32(x):
            logits = self.softmax(log_sums.exp() if self.literal else log_sums)
        return logits if self.beats is None or self.training else logits + self.beats(x)

    def penalty(self) -> Tensor | float:
        """Return the sum of the five L2 penalties."""
        groups = {
            "convolution": [m.weight for m in self.cnn.modules() if isinstance(m, nn.Conv2d)],
            "offset": list(getattr(self.cnn, "offsets", ())),
            "sigma": [self.log_sigma.exp()],
            "pattern": [self.log_pattern.exp()],
            "softmax": list(self.softmax.parameters()),
        }
        weights = self.penalties.items()
        return sum(
            weight * part.square().sum() for name, weight in weights for part in groups[name]
        )

    def train(self, mode: bool = True) -> Self:
        """Switch the mode, and forget the centres' features."""
        self._centre_features = None
        return super().train(mode)

    def get_extra_state(self) -> Any:
        """Store the names of the centres."""
        return list(self.centre_records)

    def set_extra_state(self, state: Any) -> None:
        """Restore the names of the centres."""
        self.centre_records = [str(name) for name in state]
        self._centre_features = None
