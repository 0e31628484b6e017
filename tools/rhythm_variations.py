"""Synthetic changes to real intervals, which widen what the screen of irregularity learns from."""

import numpy as np

from hrvnet.signals.rr.segments import find_artefacts


def varied(
    rr_s: np.ndarray, fibrillation: np.ndarray, healthy: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a stretch under a random choice of the changes below, with its intervals' labels."""
    chaotic = fibrillation.mean() > 0.1
    if chaotic:
        if rng.random() < 0.5:
            rr_s = np.median(rr_s) * (rr_s / np.median(rr_s)) ** rng.uniform(0.75, 1.3)
    elif healthy and rng.random() < 0.6:
        rr_s = livelier(rr_s, rng)
    elif rng.random() < 0.1:
        rr_s = stiller(rr_s, rng)
    changed_s, draw = rr_s, rng.random()
    if draw < (0.05 if chaotic else 0.15):
        changed_s = with_premature_beats(rr_s, 0.15 if chaotic else 0.4, rng)
    elif draw > (0.85 if chaotic else 0.75):
        changed_s = with_foci(rr_s, 0.25 if chaotic else 0.7, rng)
    if rng.random() < 0.08:
        changed_s = with_artefacts(changed_s, rng)
    labels = fibrillation[np.searchsorted(rr_s.cumsum(), changed_s.cumsum()).clip(0, len(rr_s) - 1)]
    if rng.random() < 0.08:  # as in a cohort's segments, and in corrected exports
        kept = ~find_artefacts(changed_s)
        changed_s, labels = changed_s[kept], labels[kept]
    return changed_s * np.exp(rng.normal(0, 0.12)), labels


def retimed(rr_s: np.ndarray, from_hz: float, to_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Put each beat anywhere in its sample, and time it again."""
    if from_hz == to_hz:
        return np.diff(np.round(np.r_[0, rr_s.cumsum()] * to_hz)).clip(1) / to_hz
    times_s = np.r_[0, rr_s.cumsum()] + rng.random(len(rr_s) + 1) / from_hz
    return np.diff(np.round(times_s * to_hz)).clip(1) / to_hz


def livelier(rr_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give a sinus rhythm the variability of a young heart, which the databases lack."""
    count, level = len(rr_s), np.median(rr_s)
    breath = np.cumsum(rng.normal(1, rng.uniform(0.05, 0.3), count)) / rng.uniform(2.4, 9)
    depth = rng.uniform(0, 0.13) * (1 + 0.4 * np.sin(np.arange(count) / rng.uniform(2, 20)))
    waves = depth * np.sin(2 * np.pi * breath) + rng.normal(0, rng.uniform(0, 0.045), count)
    return rng.uniform(0.7, 1.3) * (rr_s / level) ** rng.uniform(1, 2) * np.exp(waves)


def stiller(rr_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Take most of the variability from a rhythm, as exercise or a pacemaker does."""
    calm = (rr_s / np.median(rr_s)) ** rng.uniform(0, 0.5)
    return rng.uniform(0.3, 1.0) * calm + rng.normal(0, rng.uniform(0, 0.008), len(rr_s))


def with_premature_beats(rr_s: np.ndarray, most: float, rng: np.random.Generator) -> np.ndarray:
    """Make some beats early, with a full pause or with the shorter one of an atrial beat."""
    early = rng.random(len(rr_s)) < rng.uniform(0.03, most)
    early[1:] &= ~early[:-1]
    gain_s = early * rr_s * rng.normal(rng.uniform(0.15, 0.45), rng.uniform(0, 0.07), len(rr_s))
    return rr_s - gain_s + np.r_[0, gain_s[:-1]] * rng.choice([1, rng.uniform(0.1, 0.8)])


def with_foci(rr_s: np.ndarray, most: float, rng: np.random.Generator) -> np.ndarray:
    """Add the beats of up to three ectopic foci, alone or in runs.

    Each focus has its own coupling, and resets the sinus node, or is followed by a full pause, or
    falls between two beats.
    """
    count, foci = len(rr_s), rng.integers(1, 4)
    coupling, spread = rng.uniform(0.45, 0.88, foci), rng.uniform(0, 0.08, foci)
    pause = rng.choice(["reset", "full", "none"], foci, p=[0.42, 0.5, 0.08])
    reset, chance = rng.uniform(1, 1.3, foci), rng.uniform(0.06, most)
    runs = rng.geometric(1 - rng.choice([0, rng.uniform(0, 0.5)]), count).clip(max=6)
    draws, noise = rng.random((count, 2)), rng.normal(size=(count, 7)).clip(-2, 2)
    sources, result, i = rng.integers(foci, size=count), [], 0
    while i < count - 16:
        if draws[i, 0] < chance:
            focus, run = sources[i], runs[i]
            early_s = rr_s[i] * (coupling[focus] + spread[focus] * noise[i, :run]).clip(0.3)
            if pause[focus] == "reset":
                passed, pause_s = (
                    run + 1,
                    rr_s[i + 1] * (reset[focus] + spread[focus] * noise[i, 6]),
                )
            else:
                waits_s = rr_s[i : i + 15].cumsum() - early_s.sum()
                least_s = (0.85 if pause[focus] == "full" else 0.3) * rr_s[i]
                passed = 1 + int(np.searchsorted(waits_s[:-1], least_s))
                pause_s = max(waits_s[passed - 1], 0.2)
            result += [*early_s, pause_s]
            i += passed
            if draws[i, 1] < 0.5:  # The next ectopic beat may follow at once, as in bigeminy.
                continue
        result.append(rr_s[i])
        i += 1
    return np.array(result)


def with_artefacts(rr_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Miss some beats, and find some that are none."""
    times_s, (missed, false) = rr_s.cumsum(), rng.uniform(0, 0.15, 2)
    extra_s = rng.uniform(0, times_s[-1], int(false * len(rr_s)))
    return np.diff(np.sort(np.r_[times_s[rng.random(len(rr_s)) > missed], extra_s]))
