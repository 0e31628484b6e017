"""The beats of an ECG window side by side, and the typical beat among them."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from hrvnet.transforms.beats import find_beats, moving_mean

BEFORE_S, AFTER_S = 0.4, 0.56
# Beats are kept up to this mean rate.
_MOST_PER_S = 3
# Half the stretch that holds a QRS complex, and where the baseline is read before its middle.
QRS_S = 0.1
_BASELINE_S = (-0.1, -0.06)


@dataclass(frozen=True)
class Beats:
    """The beats of a batch of windows, in order, padded to a number that the length fixes.

    Attributes
    ----------
    positions : Tensor
        The sample in the middle of each QRS complex, `[B, beats]`.
    present : Tensor
        False for the padding, `[B, beats]`.
    waves : Tensor
        The stretch around each beat, without baseline wander, `[B, beats, steps, leads]`.
    shares : Tensor
        Each beat's share of the typical beat, `[B, beats]`.
    fs_hz, before : float, int
        The rate, and the step of `waves` at which the beat lies.
    """

    positions: Tensor
    present: Tensor
    waves: Tensor
    shares: Tensor
    fs_hz: float
    before: int

    def steps(self, start_s: float, end_s: float) -> slice:
        """Return the steps of `waves` between two times from the beat."""
        return _steps(self.before, self.fs_hz, start_s, end_s)

    def mean(self, shares: Tensor) -> Tensor:
        """Return the beats' weighted mean, `[B, steps, leads]`, for `[B, beats]` weights."""
        shares = shares / shares.sum(1, keepdim=True)
        return (shares[:, None] @ self.waves.flatten(2)).reshape(self.waves[:, 0].shape)

    def typical(self, thinning: float = 0.0) -> Tensor:
        """Return the typical beat, `[B, leads, steps]`, at zero just before its QRS complex.

        `thinning` is the chance that a beat is all but left out, to vary a training record.
        """
        shares = self.shares
        if thinning:
            shares = shares * (1e-3 + (torch.rand_like(shares) >= thinning))
        wave = self.mean(shares)
        return (wave - wave[:, self.steps(*_BASELINE_S)].mean(1, keepdim=True)).transpose(1, 2)


def cut_beats(
    x: Tensor,
    fs_hz: float,
    before_s: float = BEFORE_S,
    after_s: float = AFTER_S,
    marks: Tensor | None = None,
) -> Beats:
    """Find and align the beats of `[B, leads, samples]`. Gradients reach `x` through the waves.

    `marks`, `[B, samples]`, is true at the beats, if they are known. A window without beats is
    taken to have one, at its end.
    """
    before, after = round(before_s * fs_hz), round(after_s * fs_hz)
    x = x - moving_mean(moving_mean(x, 0.5, fs_hz), 0.5, fs_hz)
    marks = find_beats(x.detach(), fs_hz) if marks is None else marks
    positions, present = _middles(x.detach(), marks, fs_hz)
    waves = _around(x.transpose(1, 2), positions, before, after)
    whole = (positions >= before) & (positions + after <= x.shape[2])
    qrs = _steps(before, fs_hz, -QRS_S, QRS_S)
    shares = _shares(waves.detach(), qrs, positions, present, whole)
    return Beats(positions, present, waves, shares, fs_hz, before)


def typical_beat(
    x: Tensor, fs_hz: float, before_s: float = BEFORE_S, after_s: float = AFTER_S
) -> Tensor:
    """Map `[B, leads, samples]` to each window's typical beat, `[B, leads, steps]`.

    It is a mean in which ectopic, noisy and cut-off beats count for next to nothing. Unlike a
    median, it keeps the leads consistent with each other, and needs no sorting.
    """
    return cut_beats(x, fs_hz, before_s, after_s).typical()


def quantile_of(values: Tensor, present: Tensor, share: float) -> Tensor:
    """Return the lower quantile, `[B, 1]`, of the present among `[B, n]` values, or 0 of none."""
    ordered = values.masked_fill(~present, 1e30).sort(1).values
    count = present.sum(1, keepdim=True)
    return ordered.gather(1, ((count - 1) * share).long().clamp(min=0)) * (count > 0)


def _steps(before: int, fs_hz: float, start_s: float, end_s: float) -> slice:
    start, end = (max(0, before + round(seconds * fs_hz)) for seconds in (start_s, end_s))
    return slice(start, max(end, start + 1))


def _around(x: Tensor, positions: Tensor, before: int, after: int) -> Tensor:
    """Cut `[B, samples, leads]` into `[B, beats, before + after, leads]`, with zeros beyond it."""
    x = pad(x, (0, 0, before, after)).contiguous()
    starts = positions + x.shape[1] * torch.arange(x.shape[0], device=x.device)[:, None]
    steps = starts[:, :, None] + torch.arange(before + after, device=x.device)
    return x.flatten(0, 1).index_select(0, steps.flatten()).unflatten(0, steps.shape)


def _middles(x: Tensor, marks: Tensor, fs_hz: float) -> tuple[Tensor, Tensor]:
    """Return the beats' samples, moved to the centre of their steepness, and which are real."""
    samples = x.shape[2]
    most = min(samples, math.ceil(_MOST_PER_S * samples / fs_hz))
    order = torch.where(marks, torch.arange(samples, device=x.device), samples)
    found = order.topk(most, 1, largest=False).values
    present = (found < samples) | (torch.arange(most, device=x.device) == 0)
    found, reach = found.clamp(max=samples - 1), max(1, round(QRS_S * fs_hz))
    steepness = (x[..., 2:] - x[..., :-2]).square().sum(1)
    near = _around(pad(steepness, (1, 1))[..., None], found, reach, reach + 1)[..., 0]
    offsets = torch.arange(-reach, reach + 1, device=x.device)
    shift = (near * offsets).sum(2) / (near.sum(2) + 1e-9)
    return (found + shift.round().long()).clamp(0, samples - 1), present


def _shares(waves: Tensor, qrs: slice, positions: Tensor, present: Tensor, whole: Tensor) -> Tensor:
    """Weigh each beat by its nearness to the one whose QRS complex is most like the others.

    In that vote a beat counts by the interval before it, so that the normal beats win a bigeminy.
    """
    complexes = waves[:, :, qrs] - waves[:, :, qrs].mean(2, keepdim=True)
    unit = torch.nn.functional.normalize(complexes.flatten(2), dim=2, eps=1e-6)
    usable = present * (1e-3 + whole)
    votes = usable * (1 + positions - pad(positions, (1, 0))[:, :-1])
    support = ((unit @ unit.transpose(1, 2)).clamp(min=0) ** 4 * votes[:, None]).sum(2)
    leader = (support * usable).argmax(1)
    flat = waves.flatten(2)
    chosen = flat.gather(1, leader[:, None, None].expand(-1, 1, flat.shape[2]))
    distance = torch.linalg.vector_norm(flat - chosen, dim=2).square() + 1e-6
    others = present & (torch.arange(flat.shape[1], device=flat.device) != leader[:, None])
    usual = 2 * quantile_of(distance, others, 0.25) + 1e-6
    shares = usable * (usual / distance).clamp(max=1) ** 2
    return shares / shares.sum(1, keepdim=True)
