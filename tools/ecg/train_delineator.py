"""Train the delineator that hrvnet ships: `python tools/ecg/train_delineator.py`.

It learns the marks from the typical beats of `ludb`, one lead at a time, and from beats that are
put together from their waves at other rates and rhythms. PTB-XL's folds 1 to 8 teach it only
whether a P wave leads the beat. `--folds DIR` writes five networks for cross-validation instead,
each of which has not seen a fifth of `ludb`.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from fitting import Trainable, fit, save
from references import FOLDS, Marked, drawn_noise, ludb, ptbxl
from scipy.ndimage import gaussian_filter1d
from torch.nn.functional import binary_cross_entropy_with_logits

from hrvnet.signals.ecg.delineation import FS_HZ, MARKS, TIME_S, inputs_of, on_grid
from hrvnet.signals.ecg.detection import find_beats
from hrvnet.signals.ecg.network import SHIPPED, Network
from hrvnet.signals.ecg.typical import TypicalBeat, typical_beat
from hrvnet.signals.ecg.windows import resample
from hrvnet.signals.records import Signals

CREDIT = (
    "Trained on the Lobachevsky University Electrocardiography Database and PTB-XL, annotated by "
    "their authors' cardiologists, and the MIT-BIH Noise Stress Test Database, from PhysioNet."
)
# A batch has groups of leads of one beat, which are scored both alone and together.
GROUPS, LEADS = 20, 3
WITH_P, WITHOUT_P = {"SR", "STACH", "SBRAD", "SARRH"}, {"AFIB", "AFLT"}


@dataclass(frozen=True)
class Beat:
    """`[leads, TIME_S]` in mV, the times of `MARKS`, and 1 if a P wave leads. NaN is unknown."""

    leads: np.ndarray
    marks_s: np.ndarray
    has_p: float


def typical_of(signals: Signals) -> TypicalBeat | None:
    """Return the typical beat of a short record."""
    beats = find_beats(signals.values, signals.fs_hz)[0]
    return typical_beat(signals.values, signals.fs_hz, beats[1:], np.diff(beats) / signals.fs_hz)


def marked_beat(record: Marked) -> Beat:
    """Return the typical beat of a record, with the median of its beats' marks."""
    typical, fs_hz = typical_of(record.signals), record.signals.fs_hz
    gaps = np.abs(record.marks[:, [5]] - typical.positions)
    own = gaps.min(1) < 0.1 * fs_hz
    marks_s = (record.marks[own, :5] - typical.positions[gaps.argmin(1)[own], None]) / fs_hz
    usual = [np.nanmedian(m) if np.isfinite(m).mean() >= 0.5 else np.nan for m in marks_s.T]
    return Beat(on_grid(typical.median, fs_hz), np.array(usual), float(np.isfinite(usual[0])))


def rhythm_beats() -> tuple[list[Beat], list[Beat]]:
    """Return typical beats of PTB-XL without a P wave, and with one. Rare kinds are repeated."""
    found: tuple[list[Beat], list[Beat]] = ([], [])
    for signals, statements in ptbxl(range(1, 9)):
        has_p, has_none = (bool(kinds & {*statements}) for kinds in (WITH_P, WITHOUT_P))
        if has_p == has_none:
            continue
        typical, fs_hz = typical_of(signals), signals.fs_hz
        if typical and np.isfinite(typical.median).all():
            beat = Beat(on_grid(typical.median, fs_hz), np.full(5, np.nan), float(has_p))
            found[has_p].extend([beat] * (4 if {"AFLT", "STACH", "1AVB"} & {*statements} else 1))
    return found


def read_at(leads: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Return `[leads, TIME_S]` at other times."""
    return np.stack([np.interp(time_s, TIME_S, lead) for lead in leads])


def warped(beat: Beat, mix: np.ndarray, rng: np.random.Generator) -> Beat:
    """Return mixed leads, with each part of the beat a little longer or shorter."""
    knots = np.r_[-2, np.sort(beat.marks_s[np.isfinite(beat.marks_s)]), 0, 2]
    knots = np.unique(knots)
    moved = np.r_[0, np.cumsum(np.diff(knots) * np.exp(rng.normal(0, 0.13, len(knots) - 1)))]
    moved += rng.normal(0, 0.016) - np.interp(0, knots, moved)
    leads = read_at(mix @ beat.leads, np.interp(TIME_S, moved, knots))
    return Beat(leads, np.interp(beat.marks_s, knots, moved), beat.has_p)


def isolated(leads: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    """Return the leads between two times, tilted to be 0 at both, and 0 elsewhere."""
    first, last = np.searchsorted(TIME_S, [start_s, min(stop_s, TIME_S[-1])])
    part = np.zeros_like(leads)
    part[:, first:last] = (
        leads[:, first:last] - np.linspace(*leads.T[[first, last]], last - first).T
    )
    return part


def composed(beat: Beat, atria: Beat, mix: np.ndarray, rng: np.random.Generator) -> Beat:
    """Return a run of one beat's QRS and T at any rate, with another's P waves, flutter or none."""
    onset, offset, end = beat.marks_s[2:]
    rr_s = np.exp(rng.uniform(np.log(0.32), np.log(1.3)))
    qrs_s = np.clip((offset - onset) * np.exp(rng.normal(0, 0.15)), 0.055, 0.55 * rr_s)
    qt_s = min(qrs_s + 0.33 * np.sqrt(rr_s) * np.exp(rng.normal(0, 0.15)), 0.92 * rr_s, 0.68)
    start = onset * qrs_s / (offset - onset) + rng.normal(0, 0.016)
    stretch = (qt_s - qrs_s) / (end - offset)
    knots = [onset - 1, onset, offset, end + 1]
    moved = start + np.array([-1, 0, qrs_s, qt_s + stretch])
    ventricles = isolated(mix @ beat.leads, onset - 0.016, end + rng.uniform(0.04, 0.16))
    ventricles *= np.interp(TIME_S, [offset, offset + 0.06], [1, np.exp(rng.normal(0, 0.4))])
    leads = read_at(ventricles, np.interp(TIME_S, moved, knots))
    marks_s, has_p, kind = (
        np.r_[np.nan, np.nan, start, start + qrs_s, start + qt_s],
        0.0,
        rng.random(),
    )
    if kind < 0.65:
        p_onset, p_offset, after = atria.marks_s[:3]
        speed = np.exp(rng.normal(0.05, 0.12))
        length = (p_offset - p_onset) / speed
        marks_s[0] = start - min(length + np.exp(rng.normal(-2.9, 0.7)), 0.42, rr_s - qrs_s - 0.04)
        marks_s[1] = marks_s[0] + length
        wave = isolated(mix @ atria.leads, p_onset - 0.016, max(after - 0.012, p_offset))
        wave = read_at(wave, p_onset + (TIME_S - marks_s[0]) * speed)
        leads += wave * np.exp(rng.normal(0, 0.3))
        # A P wave inside the T wave before it has no onset to be seen.
        has_p = 1.0 if marks_s[0] + rr_s > marks_s[4] - 0.05 else np.nan
    around, irregular = np.zeros_like(leads), 0.65 < kind < 0.85
    padded = np.concatenate([around, leads, around], 1)
    for k in (-2, -1, 1, 2):  # Its neighbours, as the median of three beats shows them.
        shifts = k * rr_s * FS_HZ * (1 + rng.normal(0, 0.15 if irregular else 0.015, (3, 1)))
        at = np.arange(len(TIME_S)) + len(TIME_S) - shifts.astype(int)
        around += np.sort(padded.take(at, 1, mode="clip"), 1)[:, 1]
    if kind > 0.85:
        cycle_s = rr_s / max(2, round(rr_s / rng.uniform(0.19, 0.27)))
        for k in (1, 2, 3):
            phases = 2 * np.pi * (k * TIME_S / cycle_s + rng.random((LEADS, 1)))
            around += rng.normal(0, 0.07 / k**1.5, (LEADS, 1)) * np.sin(phases)
    elif irregular:
        around += gaussian_filter1d(rng.normal(0, rng.uniform(0, 0.06), leads.shape), 5)
    return Beat(leads + around, marks_s, has_p)


def disturbed(leads: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a batch of leads under noise, some as if sampled at 100 Hz, in either polarity."""
    count, spans = len(leads), np.ptp(leads, axis=1, keepdims=True)
    for kind, most in (("bw", 0.2), ("ma", 0.03), ("em", 0.05)):
        sizes = most * np.exp(rng.uniform(-3, 0, (count, 1))) * (rng.random((count, 1)) < 0.3)
        leads = leads + spans * sizes * drawn_noise(kind, FS_HZ, leads.shape, rng)
    leads += spans * np.exp(rng.uniform(-8, -4, (count, 1))) * rng.normal(size=leads.shape)
    slow, smooth = rng.random(count) < 0.3, rng.random(count) < 0.15
    leads[slow] = resample(resample(leads[slow], FS_HZ, 100), 100, FS_HZ)
    leads[smooth] = gaussian_filter1d(leads[smooth], rng.uniform(0.5, 1.3))
    return leads * rng.choice([-1, 1], (count, 1))


def train(
    beats: list[Beat], rhythms: tuple[list[Beat], list[Beat]], steps: int, seed: int = 0
) -> Network:
    """Return the delineator."""
    torch.manual_seed(seed)
    rng, model = np.random.default_rng(seed), Trainable(3, 32, (1, 2, 4, 8, 16, 1, 2, 4), 6)
    whole = [beat for beat in beats if np.isfinite(beat.marks_s[2:]).all()]
    with_p = [beat for beat in whole if np.isfinite(beat.marks_s).all()]

    def example(k: int) -> Beat:
        mix = np.eye(12)[rng.choice(12, LEADS, replace=False)]
        mix += rng.normal(0, 0.4, mix.shape) * (rng.random(mix.shape) < 0.06)
        source = rhythms[k % 2] if k < 6 else beats if k < 14 else whole
        beat = source[rng.integers(len(source))]
        if k < 14:
            return warped(beat, mix, rng)
        return composed(beat, with_p[rng.integers(len(with_p))], mix, rng)

    # Making a beat costs more than learning from it, so each serves four times, under new noise.
    pools = [[example(k) for _ in range(steps // 4)] for k in range(GROUPS)]

    def loss() -> torch.Tensor:
        drawn = [pool[rng.integers(len(pool))] for pool in pools]
        inputs = inputs_of(disturbed(np.concatenate([beat.leads for beat in drawn]), rng))
        logits = model(torch.from_numpy(inputs)).unflatten(0, (GROUPS, LEADS)).transpose(2, 3)
        logits = torch.cat([logits, logits.mean(1, keepdim=True)], 1)
        marks_s = np.stack([beat.marks_s for beat in drawn])[:, None, :, None]
        wanted = np.nan_to_num(np.exp(-0.5 * np.minimum(((TIME_S - marks_s) / 0.004) ** 2, 60)))
        wanted = torch.from_numpy(wanted / (wanted.sum(3, keepdims=True) + 1e-6)).float()
        timing = -(wanted * logits[:, :, : len(MARKS)].log_softmax(3)).sum(3).mean()
        has_p = torch.tensor([[beat.has_p] * (LEADS + 1) for beat in drawn])
        known = has_p.isfinite()
        return timing + binary_cross_entropy_with_logits(
            logits[:, :, -1].mean(2)[known], has_p[known]
        )

    return fit(model, loss, steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2500)
    parser.add_argument("--folds", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    records, rhythms = ludb(), rhythm_beats()
    beats = [marked_beat(record) for record in records]
    if arguments.folds is None:
        save(train(beats, rhythms, arguments.steps), SHIPPED / "delineator.npz", CREDIT)
    for fold in range(FOLDS) if arguments.folds else ():
        seen = [beat for beat, own in zip(beats, records, strict=True) if own.fold != fold]
        save(train(seen, rhythms, arguments.steps), arguments.folds / f"{fold}.npz", CREDIT)
