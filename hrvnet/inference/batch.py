"""Many recordings, of which one that fails must not cost the others."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from hrvnet.console import describe, progress, say
from hrvnet.errors import require
from hrvnet.inference.prediction import Failure
from hrvnet.io.results import unfinished

S = TypeVar("S", bound=Sized)
T = TypeVar("T")
# A recording's name and its source or, for an input that has none, the error.
Entry = tuple[str, Any]


def expand(
    inputs: Sequence[Any],
    outputs: Iterable[Path | None],
    find: Callable[[Any], Sequence[Any]],
    shard: str | None = None,
) -> list[Entry]:
    """Return an entry for each recording.

    `find` lists an input's recordings. An earlier output in a folder is no recording. With
    a `shard`, it is `shard_of` them all.
    """
    written = {file.resolve() for one in outputs if one for file in (one, unfinished(one))}
    for name in inputs if shard else ():
        require(
            not any(Path(name).expanduser().resolve() in target.parents for target in written),
            f"Each shard's output would change what the others find in {name}. Write it elsewhere.",
        )
    found: list[Entry] = []
    for name in progress(inputs, "Listing"):
        try:
            listed = progress(find(name), "Listing")
            own = [one for one in listed if not _is_among(one.path, written)]
            require(own, "It holds no recordings. Give another folder.")
            found += [(source.name, source) for source in own]
        except Exception as error:
            found.append((str(name) if isinstance(name, str | Path) else "array", error))
    return list(shard_of(found, shard))


def _is_among(path: Path | None, files: set[Path]) -> bool:
    # Resolving every path of an archive would take long.
    suspect = path and files and (path.is_symlink() or path.name in {one.name for one in files})
    return bool(path and suspect and path.resolve() in files)


def shard_of(entries: Sequence[T], shard: str | None) -> Sequence[T]:
    """Return part K of N, for `K/N`. The parts are alike in size, and joined in order are whole.

    >>> [shard_of("abcde", f"{k}/2") for k in (1, 2)]
    ['ab', 'cde']
    """
    if shard is None:
        return entries
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", shard)
    k, n = map(int, found.groups()) if found else (0, 0)
    require(1 <= k <= n, f"--shard {shard} is no part of the work. Write K/N, with K from 1 to N.")
    return entries[(k - 1) * len(entries) // n : k * len(entries) // n]


def attempt(name: str, source: Any, work: Callable[[Any], T]) -> T | Failure:
    """Return the result of some work on an entry of `expand`, or say why there is none."""
    try:
        if isinstance(source, Exception):
            raise source
        return work(source)
    except Exception as error:
        say(f"Error: {name}: {describe(error)}")
        return Failure(name, describe(error))


def attempt_in_batches(
    entries: Iterable[Entry],
    prepare: Callable[[Any], S],
    finish: Callable[[list[S]], list[T]],
    size: int,
) -> Iterator[T | Failure]:
    """Prepare each entry, and finish those together whose lengths add up to at most `size`."""
    batch: list[tuple[str, S | Failure]] = []
    filled = 0
    for name, source in entries:
        case = attempt(name, source, prepare)
        length = 1 if isinstance(case, Failure) else max(1, len(case))
        if filled + length > size:
            yield from _finished(batch, finish)
            batch, filled = [], 0
        batch.append((name, case))
        if (filled := filled + length) >= size:
            yield from _finished(batch, finish)
            batch, filled = [], 0
    yield from _finished(batch, finish)


def _finished(
    batch: list[tuple[str, S | Failure]], finish: Callable[[list[S]], list[T]]
) -> list[T | Failure]:
    cases = [case for _, case in batch if not isinstance(case, Failure)]
    with suppress(Exception):  # Each is then tried alone, so that only the one at fault fails.
        if len(cases) > 1:
            found = iter(finish(cases))
            return [case if isinstance(case, Failure) else next(found) for _, case in batch]
    return [
        case if isinstance(case, Failure) else attempt(name, case, lambda one: finish([one])[0])
        for name, case in batch
    ]
