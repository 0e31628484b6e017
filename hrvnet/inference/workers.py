"""Numbered pieces of work, shared among processes."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from hrvnet.errors import HrvnetError, require, require_count

T = TypeVar("T")
_AHEAD = 16  # pieces for each process, which bounds the results that wait in memory
_work: Callable[[int], Any]


def in_workers(work: Callable[[int], T], count: int, jobs: int) -> Iterator[T]:
    """Yield `work` of 0 to `count - 1` in order, from `jobs` processes of one thread each.

    They are forked, so they share a loaded model, and only the results must be picklable.
    """
    require_count("--jobs", jobs)
    if min(jobs, count) <= 1:
        yield from map(work, range(count))
        return
    require(sys.platform == "linux", "--jobs needs Linux. Start several commands with --shard.")
    from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(min(jobs, count), get_context("fork"), _begin, (work,))
    waiting: deque[Future[T]] = deque()
    try:
        for number in range(count):
            waiting.append(pool.submit(_do, number))
            if len(waiting) > _AHEAD * jobs:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenExecutor as error:
        raise HrvnetError(
            "A worker was killed, perhaps for lack of memory. Lower --jobs."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[int], Any]) -> None:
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


def _do(number: int) -> Any:
    return _work(number)
