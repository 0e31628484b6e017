"""Many recordings, of which one that fails must not cost the others."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from hrvnet.console import describe, say
from hrvnet.errors import require
from hrvnet.inference.prediction import Failure

T = TypeVar("T")


def expand(
    inputs: Sequence[str], outputs: Iterable[Path | None], find: Callable[[str], Sequence[Any]]
) -> list[tuple[str, Any]]:
    """Return the name and source of each recording; for an input that has none, the error.

    `find` lists an input's recordings. An earlier output in a folder is no recording.
    """
    written = {target.resolve() for target in outputs if target}
    found: list[tuple[str, Any]] = []
    for name in inputs:
        try:
            own = [one for one in find(name) if not (one.path and one.path.resolve() in written)]
            require(own, "It holds no recordings. Give another folder.")
            found += [(source.name, source) for source in own]
        except Exception as error:
            found.append((name, error))
    return found


def attempt(name: str, source: Any, work: Callable[[Any], T]) -> T | Failure:
    """Return the result of some work on an entry of `expand`, or say why there is none."""
    try:
        if isinstance(source, Exception):
            raise source
        return work(source)
    except Exception as error:
        say(f"Error: {name}: {describe(error)}")
        return Failure(name, describe(error))
