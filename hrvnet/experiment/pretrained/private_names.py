"""The subjects of a user's own folder, as a model file keeps them: slow to guess."""

import hashlib
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

import torch

from hrvnet.console import progress

# scrypt's cost, as a power of 2. A large cohort gets less, so that its model is written in time.
_MOST_COST, _LEAST_COST, _BUDGET = 15, 12, 23


def hide_names(place: str, names: Collection[str], salt: str, among: int) -> dict[str, Any]:
    """Return the entry of a model file for some of a folder's `among` subjects."""
    cost = min(max(_BUDGET - (among - 1).bit_length(), _LEAST_COST), _MOST_COST)
    marks = sorted(_mark(name, salt, cost) for name in progress(names, "Hashing names"))
    return {
        "salt": salt,
        "cost": cost,
        "place": _mark(place, salt, _MOST_COST),
        "marks": torch.tensor(marks),
    }


def known_names(entries: Sequence[dict[str, Any]], place: str, names: Collection[str]) -> set[str]:
    """Return those of a folder's subjects that some entry of `hide_names` holds."""
    known: set[str] = set()
    for entry in entries:
        if entry["place"] == _mark(place, entry["salt"], _MOST_COST):
            marks, salt = set(entry["marks"].tolist()), entry["salt"]
            known.update(
                name
                for name in progress(names, "Hashing names")
                if _mark(name, salt, entry["cost"]) in marks
            )
    return known


@cache
def _mark(name: str, salt: str, cost: int) -> int:
    secret = name.encode(errors="surrogateescape")
    digest = hashlib.scrypt(secret, salt=salt.encode(), n=2**cost, r=8, p=1, maxmem=2**26, dklen=8)
    return int.from_bytes(digest, "little", signed=True)
