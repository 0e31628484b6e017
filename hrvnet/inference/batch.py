"""Many recordings, of which one that fails must not cost the others."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from hrvnet.console import describe, say
from hrvnet.errors import require
from hrvnet.inference.prediction import Failure
from hrvnet.inference.workers import in_workers

T = TypeVar("T")


def expand(
    inputs: Sequence[Any],
    outputs: Iterable[Path | None],
    find: Callable[[Any], Sequence[Any]],
    shard: str | None = None,
) -> list[tuple[str, Any]]:
    """Return the name and source of each recording; for an input that has none, the error.

    `find` lists an input's recordings. An earlier output in a folder is no recording. With
    a `shard`, it is `shard_of` them all.
    """
    written = {target.resolve() for target in outputs if target}
    for name in inputs if shard else ():
        require(
            not any(Path(name).expanduser().resolve() in target.parents for target in written),
            f"Each shard's output would change what the others find in {name}. Write it elsewhere.",
        )
    found: list[tuple[str, Any]] = []
    for name in inputs:
        try:
            own = [one for one in find(name) if not (one.path and one.path.resolve() in written)]
            require(own, "It holds no recordings. Give another folder.")
            found += [(source.name, source) for source in own]
        except Exception as error:
            found.append((str(name) if isinstance(name, str | Path) else "array", error))
    return list(shard_of(found, shard))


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


def attempt_all(
    entries: Sequence[tuple[str, Any]], work: Callable[[Any], Any], detailed: int, jobs: int = 1
) -> Iterator[Any]:
    """Yield the `attempt` of each entry, in order. Only the first `detailed` keep their signals."""

    def result_of(number: int) -> Any:
        result: Any = attempt(*entries[number], work)
        whole = number < detailed or isinstance(result, Failure)
        return result if whole else result.without_signal()

    return in_workers(result_of, len(entries), jobs)


def attempt(name: str, source: Any, work: Callable[[Any], T]) -> T | Failure:
    """Return the result of some work on an entry of `expand`, or say why there is none."""
    try:
        if isinstance(source, Exception):
            raise source
        return work(source)
    except Exception as error:
        say(f"Error: {name}: {describe(error)}")
        return Failure(name, describe(error))
