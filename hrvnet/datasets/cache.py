"""Cohorts on disk, keyed by the SHA-256 digests of their files and settings."""

import hashlib
import json
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock

from hrvnet.console import progress
from hrvnet.datasets.cohort import Cohort, Entry, Skipped
from hrvnet.datasets.copies import CONFLICT, Originals, entry_marks
from hrvnet.errors import HrvnetError
from hrvnet.io.atomic import PARTIAL, atomic_file, write_bytes, write_json, write_text
from hrvnet.io.files import SETTLED_S
from hrvnet.io.files import file_digest as file_digest
from hrvnet.locations import cache_dir

# Raise this when a reader or the preprocessing changes what a file turns into.
CACHE_FORMAT = 4
# The index, the samples, the marks of all records in a row, and the tails.
_Stored = tuple[dict[str, Any], np.ndarray, np.ndarray, Sequence[np.ndarray]]


def cached_cohort(
    kind: str,
    classes: Sequence[str],
    preprocessing: dict[str, Any],
    read: Callable[[], Iterable[Entry | Skipped]],
    files: Sequence[Path] = (),
    key: Any = None,
    **details: Any,
) -> Cohort:
    """Return a cohort from the cache, calling `read` to build it if it is not there.

    `files` and the plain values in `key` must cover all that `read` depends on, apart from
    `preprocessing`. `details` are further fields of `Cohort`. Records are written as they
    arrive, so a cohort need not fit in memory. A whole or partial copy of an earlier record is
    skipped, since the two could end on both sides of a split.
    """
    inputs = [CACHE_FORMAT, kind, list(classes), preprocessing, key, file_digests(files)]
    folder = cache_dir() / "cohorts" / digest_of(inputs)[:24]
    stored = _open(folder)
    if stored is None:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            stored = _open(folder) or _build(folder, kind, read())
    index, samples, marks, tails = stored
    records = pd.DataFrame(index["records"], columns=["subject", "record", "label", "count"])
    table = records.loc[records.index.repeat(records.pop("count"))]
    table.insert(2, "segment", table.groupby(level=0).cumcount().to_numpy())
    conflicts = [f"{name}: {why}" for name, why in index["skipped"].items() if CONFLICT in why]
    if len(conflicts) > 3:
        conflicts[3:] = [f"{len(conflicts) - 3:,} more copies have another label than their twin."]
    return Cohort(
        kind,
        list(classes),
        samples,
        table.reset_index(drop=True),
        preprocessing,
        index["skipped"],
        index["fingerprint"],
        unlabelled=index["unlabelled"],
        marks=dict(zip(records["record"], np.split(marks, index["marks"][:-1]), strict=True)),
        tails=dict(zip(index["tails"], tails, strict=True)),
        notes=[*conflicts, *details.pop("notes", [])],
        **details,
    )


def cached_value(compute: Callable[[], Any], files: Sequence[Path], key: Any) -> Any:
    """Return a plain value that depends on files and settings, computing it only once."""
    path = (
        cache_dir() / "values" / f"{digest_of([CACHE_FORMAT, key, file_digests(files)])[:24]}.json"
    )
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        value = compute()
        write_json(path, value)
        return value


def _open(folder: Path) -> _Stored | None:
    try:
        return _map(folder, json.loads((folder / "index.json").read_bytes()))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _map(folder: Path, index: dict[str, Any]) -> _Stored:
    samples = np.memmap(folder / "samples.f32", "<f4", "r", shape=tuple(index["shape"]))
    marks = np.fromfile(folder / "marks.i64", "<i8").reshape(index["marks"][-1])
    shape = (len(index["tails"]), *samples.shape[1:])
    tails: Any = np.memmap(folder / "tails.f32", "<f4", "r", shape=shape) if shape[0] else []
    return index, samples, marks, list(tails)


def _build(folder: Path, kind: str, entries: Iterable[Entry | Skipped]) -> _Stored:
    for leftover in folder.glob(f".*{PARTIAL}"):
        leftover.unlink()
    records: list[tuple[str, str, str, int]] = []
    skipped: dict[str, str] = {}
    unlabelled, marks, tailed, originals = {}, [], [], Originals()
    with atomic_file(folder / "samples.f32") as file, atomic_file(folder / "tails.f32") as tails:
        for entry in entries:
            if isinstance(entry, Skipped):
                skipped[entry.record] = entry.reason
                continue
            content, own = entry.samples.astype("<f4").tobytes(), entry_marks(entry, kind)
            if reason := originals.objection(entry, content, own):
                skipped[entry.record] = reason
                continue
            file.write(content)
            records.append((entry.subject, entry.record, entry.label, len(entry.samples)))
            marks.append(own)
            if entry.tail is not None:
                tails.write(entry.tail.astype("<f4").tobytes())
                tailed.append(entry.record)
            if entry.unlabelled:
                unlabelled[entry.record] = list(entry.unlabelled)
            sample_shape = entry.samples.shape[1:]
        if not records:
            example = "".join(f" {name}: {why}" for name, why in list(skipped.items())[:1])
            raise HrvnetError(f"None of the {len(skipped)} records can be used.{example}")
    write_bytes(folder / "marks.i64", np.concatenate(marks).astype("<i8").tobytes())
    # Run folders hold the fingerprint, so its form must stay.
    identity = [records, list(originals.by_digest), *filter(None, [unlabelled])]
    index = {
        "format": CACHE_FORMAT,
        "shape": (sum(count for *_, count in records), *sample_shape),
        "records": records,
        "unlabelled": unlabelled,
        "marks": np.cumsum([len(own) for own in marks]).tolist(),
        "tails": tailed,
        "skipped": skipped,
        "fingerprint": digest_of(identity),
    }
    write_json(folder / "index.json", index)
    return _map(folder, index)


def digest_of(content: Any) -> str:
    """Return the digest of plain values."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def file_digests(paths: Sequence[Path]) -> list[str | None]:
    """Return each file's digest, or None if it is missing. An unchanged file is read only once."""
    memo = cache_dir() / "digests" / f"{digest_of([path.absolute() for path in paths])[:24]}.json"
    try:
        known = dict(json.loads(memo.read_bytes()))
    except (OSError, ValueError, TypeError):
        known = {}
    current: dict[str, str] = {}
    digests: list[str | None] = []
    for path in progress(paths, "Checking files"):
        if not path.is_file():
            digests.append(None)
            continue
        status = path.stat()
        stamp = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {path}"
        digest = known.get(stamp) or file_digest(path)
        digests.append(digest)
        if time.time() - status.st_ctime > SETTLED_S:
            current[stamp] = digest
    if current != known:
        write_text(memo, json.dumps(current))
    return digests
