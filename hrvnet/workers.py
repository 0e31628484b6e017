"""Work on many items, shared among processes."""

import math
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, TypeVar

from hrvnet.errors import HrvnetError, require, require_count

S = TypeVar("S")
T = TypeVar("T")
# For each process, so many items or parts are begun. That bounds the results that wait in memory.
_ITEMS_AHEAD, _PARTS_AHEAD = 16, 3
_work: Callable[[int], Iterable[Any]]


def in_workers(
    work: Callable[[Sequence[S]], Iterable[T]], items: Sequence[S], jobs: int, together: int = 1
) -> Generator[T, None, None]:
    """Yield in order what `work` gives for the items, of which it gets up to `together` at a time.

    With several `jobs`, each is a process of one thread. They are forked, so they share a loaded
    model, and only the results must be picklable.
    """
    require_count("--jobs", jobs)
    size = max(1, min(together, math.ceil(len(items) / jobs)))
    starts = range(0, len(items), size)

    def part(start: int) -> Iterable[T]:
        return work(items[start : start + size])

    if min(jobs, len(starts)) <= 1:
        for start in starts:
            yield from part(start)
        return
    require(sys.platform == "linux", "--jobs needs Linux. Start several commands with --shard.")
    from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(min(jobs, len(starts)), get_context("fork"), _begin, (part,))
    waiting: deque[Future[list[T]]] = deque()
    try:
        for start in starts:
            waiting.append(pool.submit(_do, start))
            if len(waiting) > max(_PARTS_AHEAD, _ITEMS_AHEAD // size) * jobs:
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()
    except BrokenExecutor as error:
        raise HrvnetError(
            "A worker was killed, perhaps for lack of memory. Lower --jobs."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[int], Iterable[Any]]) -> None:
    from threadpoolctl import threadpool_limits

    global _work
    _work = work
    signal.signal(signal.SIGINT, lambda *_: os._exit(1))  # The first process says why.
    threadpool_limits(1)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


def _do(start: int) -> list[Any]:
    return list(_work(start))
