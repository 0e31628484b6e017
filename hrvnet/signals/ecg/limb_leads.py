"""The identities of Einthoven and Goldberger, which show which channel is which limb lead."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from hrvnet.errors import option, require
from hrvnet.signals.ecg.channels import LEADS, LIMB_LEADS, MINUS_AVR

# The error that the identities may leave, as a share of the size of the limb leads.
TOLERANCE = 0.15


def slopes(values: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return `[channels, steps]` changes over 20 ms, which hold the beats and no baseline."""
    lag = max(1, round(0.02 * fs_hz))
    step = max(1, values.shape[1] // 2500)
    changes = values[:, lag::step].astype(float) - values[:, :-lag:step]
    sizes = np.abs(changes).max(0)
    # The largest are left out, so that a spike or a clipped moment cannot decide.
    sizes[np.isnan(sizes)] = np.inf
    return changes.take(np.argsort(sizes)[: round(0.99 * np.isfinite(sizes).sum())], 1)


def broken_identities(changes: np.ndarray, names: Sequence[str]) -> list[str]:
    """Return the limb leads that are not what I and II make them."""
    rows = dict(zip(names, changes, strict=True))
    if "I" not in rows or "II" not in rows:
        return []
    size = np.linalg.norm([rows["I"], rows["II"]]) / np.sqrt(2)
    return [
        lead
        for lead, (a, b) in LIMB_LEADS.items()
        if lead in rows
        and np.linalg.norm(rows[lead] - a * rows["I"] - b * rows["II"]) > 2 * TOLERANCE * size
    ]


def infer_leads(changes: np.ndarray) -> tuple[list[str], str, list[str]]:
    """Name 12 or 8 channels. Return the names, how they were found, and any warning.

    Chest leads obey no identity, so they are taken as V1 to V6 if they stand together.
    """
    error, places, negated = _best_places(changes)
    name_them = f"Name them with {option('leads')}."
    if len(changes) == 8:
        require(
            error > TOLERANCE / 3 or np.linalg.matrix_rank(changes) < 3,
            f"These 8 channels hold all limb leads, so are not I, II, V1 to V6. {name_them}",
        )
        warning = (
            "The 8 leads have no names, and were taken as I, II, V1 to V6, which cannot be "
            f"verified. {option('leads')} confirms or changes that."
        )
        return ["I", "II", *LEADS[6:]], "assumed", [warning]
    standard = list(LEADS), "standard, verified by the limb leads"
    if _error(changes[:6]) <= min(TOLERANCE, max(2 * error, 0.02)):
        return *standard, []
    if error > TOLERANCE:
        if _fit_but_for_scale(changes[:6]):
            return *standard, ["Each lead seems scaled by itself, so the amplitudes are lost."]
        # That the best of all orders is the standard one is no accident.
        require(
            places == list(range(6)) and not negated,
            "The leads have no names, and in no order do the limb leads add up (III = II - I), so "
            f"their order is unknown. {name_them}",
        )
        return *standard, ["The limb leads add up only roughly. Were they processed one by one?"]
    chest = [k for k in range(12) if k not in places]
    require(
        chest[-1] - chest[0] == 5 and places != sorted(places, reverse=True),
        "The leads have no names and are not in the standard order, and the order of the chest "
        f"leads cannot be told. {name_them}",
    )
    found = dict(zip([*places, *chest], LEADS, strict=True))
    names = [MINUS_AVR if negated and found[k] == "aVR" else found[k] for k in range(12)]
    warning = (
        f"The leads have no names, and the limb leads show their order to be {', '.join(names)}. "
        f"They were read so. {option('leads')} confirms or changes that."
    )
    return names, "mended by the limb leads", [warning]


def _error(limbs: np.ndarray) -> float:
    """Return the misfit of six channels as I, II, III, aVR, aVL and aVF."""
    misfit = limbs[2:] - np.array(list(LIMB_LEADS.values())) @ limbs[:2]
    return float(np.linalg.norm(misfit) / (np.linalg.norm(limbs) or 1))


def _best_places(changes: np.ndarray) -> tuple[float, list[int], bool]:
    """Return the least misfit, the channels of the limb leads that give it, and if aVR is -aVR."""
    gram, count = changes @ changes.T, len(changes)
    pairs = np.array(list(permutations(range(count), 2)))
    mixes = np.array(list(LIMB_LEADS.values())) @ np.eye(count)[pairs]  # [pairs, 4, channels]
    products, best = mixes @ gram, (np.inf, list(range(6)), False)
    for negated in (False, True):
        signs = np.array([1, -1 if negated else 1, 1, 1])[:, None]
        squares = (products * mixes).sum(2, keepdims=True) - 2 * signs * products + gram.diagonal()
        places, rows, total = [*pairs.T], np.arange(len(pairs)), np.zeros(len(pairs))
        for lead in squares.transpose(1, 0, 2):
            lead[rows, places] = np.inf
            places.append(lead.argmin(1))
            total += lead.min(1).clip(0)
        sizes = gram.diagonal()[places].sum(0)
        errors = np.sqrt(np.divide(total, sizes, out=np.full(len(pairs), np.inf), where=sizes > 0))
        if errors.min() < best[0] - 1e-6:
            best = (float(errors.min()), [int(k[errors.argmin()]) for k in places], negated)
    return best


def _fit_but_for_scale(limbs: np.ndarray) -> bool:
    """Tell whether six channels are the limb leads in order, each with a gain of its own."""
    weights = np.linalg.lstsq(limbs[:2].T, limbs[2:].T)[0].T
    ratios = weights / np.array(list(LIMB_LEADS.values()))
    if not (ratios > 0).all():
        return False
    gain_of_ii = np.median(ratios[:, 0] / ratios[:, 1])
    return _error(limbs / np.r_[1, gain_of_ii, ratios[:, 0]][:, None]) <= TOLERANCE / 2
