"""Train the beat detector that hrvnet ships: `python tools/ecg/train_detector.py`.

It learns from the tuning half of `mitdb`, under the first half of the noise of `nstdb`. That
network then marks the beats of PTB-XL's folds 1 to 8 from all twelve leads together, and goes on to
learn those too, from one lead at a time.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from fitting import Trainable, fit, save
from references import annotated, drawn_noise, ptbxl
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from torch.nn.functional import binary_cross_entropy_with_logits

from hrvnet.datasets.heartbeats import TUNING_RECORDS
from hrvnet.signals.ecg.detection import FS_HZ, find_beats, levelled
from hrvnet.signals.ecg.network import SHIPPED, Network, features
from hrvnet.signals.ecg.windows import resample

CREDIT = (
    "Trained on the MIT-BIH Arrhythmia Database, annotated by its authors' cardiologists, the "
    "MIT-BIH Noise Stress Test Database and PTB-XL, from PhysioNet."
)
SAMPLES, BATCH = 8 * FS_HZ, 32
TIME_S = np.arange(SAMPLES) / FS_HZ
# Leads `[leads, samples]`, their rate, and the sample of each beat.
Strip = tuple[np.ndarray, float, np.ndarray]


def mitdb_strips() -> list[Strip]:
    """Return strips of 15 s. Those with beats of a rare shape are listed three times."""
    strips, size = [], 15 * 360
    for name in TUNING_RECORDS:
        record = annotated("mitdb", name)
        ecg = resample(record.signals.values, 360, 2 * FS_HZ)
        for start in range(0, len(record.left_out) - size, size):
            own = (record.beats >= start) & (record.beats < start + size)
            if not record.left_out[start : start + size].any():
                leads = ecg[:, start * 5 // 9 : (start + size) * 5 // 9]
                strip = (leads, 2 * FS_HZ, (record.beats[own] - start) * 5 / 9)
                strips += [strip] * (3 if np.isin(record.symbols[own], list("VFEaQ")).any() else 1)
    return strips


def ptbxl_strips(network: Network) -> list[Strip]:
    """Return the records of whose beats a network is sure. Paced ones are listed five times."""
    strips = []
    for signals, statements in ptbxl(range(1, 9)):
        beats, chances = find_beats(signals.values, signals.fs_hz, network)
        if len(beats) > 4 and np.sort(chances)[1] > 0.6:
            strip = (resample(signals.values, signals.fs_hz, 2 * FS_HZ), 2 * FS_HZ, 2.0 * beats)
            strips += [strip] * (5 if "PACE" in statements else 1)
    return strips


def example(strip: Strip, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a lead of a strip at another speed and with other waves, and 1 at each beat."""
    leads, fs_hz, beats = strip
    step = min(fs_hz / FS_HZ * np.exp(rng.normal(0.05, 0.25)), (leads.shape[1] - 1) / SAMPLES)
    start = rng.uniform(0, leads.shape[1] - step * SAMPLES)
    first, second = rng.integers(len(leads), size=2)
    lead = leads[first] + (rng.random() < 0.3) * rng.uniform(-0.7, 0.7) * leads[second]
    ecg = np.interp(start + step * np.arange(SAMPLES), np.arange(len(lead)), lead)
    ecg = (ecg - ecg.mean()) / (np.abs(ecg[5:] - ecg[:-5]).max() + 1e-9)
    at = np.round((beats - start) / step).astype(int)
    at = at[(at >= 0) & (at < SAMPLES)]
    train = np.zeros(SAMPLES)
    train[at] = 1
    if rng.random() < 0.15:  # Tall T waves.
        delay = round(rng.uniform(0.2, 0.33) * fs_hz / step)
        ecg += rng.uniform(-1.2, 1.2) * _bumps(np.roll(train, delay), rng.uniform(3, 6))
    if rng.random() < 0.05:  # Pacing spikes.
        ecg += rng.uniform(-2, 2) * np.roll(train, -rng.integers(4, 22))
    if rng.random() < 0.12 and len(at) > 2:  # A pause.
        k = rng.integers(len(at) - 1)
        ends = (at[k:-1] + 0.6 * np.diff(at[k:])).astype(int)
        gap = slice(ends[0], rng.choice(ends))
        ecg[gap], train[gap] = np.linspace(ecg[gap.start], ecg[gap.stop], gap.stop - gap.start), 0
    if rng.random() < 0.08:  # P waves that are not conducted.
        atria = np.arange(SAMPLES) % rng.integers(50, 110) == 20
        ecg += rng.uniform(-0.3, 0.3) * _bumps(atria * 1.0, rng.uniform(1.5, 3))
    if rng.random() < 0.2:
        ecg = gaussian_filter1d(ecg, rng.uniform(0.5, 1.3))
    if rng.random() < 0.2:  # The gain changes.
        ecg *= np.exp(np.interp(TIME_S, np.sort(rng.uniform(0, 8, 4)), rng.normal(0, 0.6, 4)))
    if rng.random() < 0.05:  # No heart at all.
        return 0 * ecg, 0 * train
    return ecg, train


def disturbance(rng: np.random.Generator) -> np.ndarray:
    """Return a batch of noise, for R peaks of about 1."""
    shape = (BATCH, SAMPLES)

    def size(share: float, least: float, most: float) -> np.ndarray:
        sizes = np.exp(rng.uniform(np.log(least), np.log(most), (BATCH, 1)))
        return sizes * (rng.random((BATCH, 1)) < share)

    total = size(0.3, 0.05, 1.0) * drawn_noise("bw", FS_HZ, shape, rng)
    total += size(0.3, 0.02, 0.4) * drawn_noise("ma", FS_HZ, shape, rng)
    total += size(0.35, 0.03, 0.6) * drawn_noise("em", FS_HZ, shape, rng)
    total += size(0.3, 0.005, 0.15) * rng.normal(size=shape)
    burst = np.abs(TIME_S - rng.uniform(0, 8, (BATCH, 1))) < rng.uniform(0.3, 2, (BATCH, 1))
    total *= np.where(rng.random((BATCH, 1)) < 0.2, 1.5 * burst, 1)
    hum = np.sin(2 * np.pi * rng.uniform(38, 50, (BATCH, 1)) * TIME_S + 1)
    jumps = (rng.normal(size=shape) * (rng.random(shape) < 0.003)).cumsum(1)
    spikes = rng.normal(size=shape) * (rng.random(shape) < 0.004)
    total += size(0.1, 0.02, 0.5) * hum + size(0.08, 0.2, 2) * jumps + size(0.08, 0.2, 2) * spikes
    return total * rng.choice([-1, 1], (BATCH, 1))


def train(steps: int, seed: int = 0) -> Network:
    """Return the detector, after a quarter of the steps on `mitdb` alone."""
    torch.manual_seed(seed)
    rng, model = np.random.default_rng(seed), Trainable(2, 32, (1, 2, 4, 8, 16, 32, 2), 1)
    sources = [mitdb_strips()]

    def loss() -> torch.Tensor:
        drawn = [sources[k % 3 == 2 and len(sources) > 1] for k in range(BATCH)]
        pairs = [example(strips[rng.integers(len(strips))], rng) for strips in drawn]
        ecg, trains = map(np.stack, zip(*pairs, strict=True))
        gains = np.exp(rng.normal(0, 0.3, (BATCH, 1))) * rng.choice([-1, 1], (BATCH, 1))
        inputs = features(3 * gains * levelled(ecg + disturbance(rng)))
        wanted = gaussian_filter1d(maximum_filter1d(trains, 9), 1, output=np.float32)
        logits = model(torch.from_numpy(inputs))[..., 0]
        return binary_cross_entropy_with_logits(logits, torch.from_numpy(wanted))

    sources.append(ptbxl_strips(fit(model, loss, steps // 4)))
    return fit(model, loss, steps - steps // 4, 4e-3)


def _bumps(train: np.ndarray, width: float) -> np.ndarray:
    return gaussian_filter1d(train, width) * width * np.sqrt(2 * np.pi)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=16000)
    parser.add_argument("--out", type=Path, default=SHIPPED / "detector.npz")
    arguments = parser.parse_args()
    save(train(arguments.steps), arguments.out, CREDIT)
