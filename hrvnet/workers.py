"""Work on many items, shared among processes."""

import ctypes
import math
import os
import platform
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from multiprocessing import current_process, get_context, parent_process
from typing import Any, TypeVar

from hrvnet.console import progress
from hrvnet.errors import HrvnetError, require, require_count

S = TypeVar("S")
T = TypeVar("T")
# For each process, so many items or parts are begun. That bounds the results that wait in memory.
_ITEMS_AHEAD, _PARTS_AHEAD = 16, 3
# One process takes all results, and more workers would only wait for it.
_MOST_JOBS, _MOST_TOGETHER, _TRIAL_S = 8, 32, 0.25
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
            "A worker was killed, perhaps for lack of memory. Lower --jobs or, to read a dataset, "
            "OMP_NUM_THREADS."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def on_all_cores(
    work: Callable[[Sequence[S]], Iterable[T]], items: Sequence[S], title: str
) -> Iterator[T]:
    """Yield the one result that `work` gives for each item, with progress.

    Work that takes long goes to `in_workers`, as many as torch has threads, where they can fork.
    """

    def results() -> Iterator[T]:
        # The first item loads libraries, which the workers then share. The next show the pace.
        yield from work(items[:1]) if len(items) else ()
        done, until_s = 1, time.monotonic() + _TRIAL_S
        while done < len(items) and time.monotonic() < until_s:
            yield from work(items[done : done + 1])
            done += 1
        yield from in_workers(work, items[done:], _usable_cores(), min(done // 8, _MOST_TOGETHER))

    return progress(results(), title, len(items))


def reuse_freed_memory() -> None:
    """Have glibc keep large freed blocks, so that each CPU step does not fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        for option in (trim_threshold, mmap_threshold):
            ctypes.CDLL(None).mallopt(option, 2**30)


def _usable_cores() -> int:
    if sys.platform != "linux" or current_process().daemon:
        return 1
    if torch := sys.modules.get("torch"):
        return min(torch.get_num_threads(), _MOST_JOBS)
    given = os.environ.get("OMP_NUM_THREADS", "")  # Loading torch would take longer than we save.
    return min(max(1, int(given)) if given.isdigit() else len(os.sched_getaffinity(0)), _MOST_JOBS)


def _begin(work: Callable[[int], Iterable[Any]]) -> None:
    from threadpoolctl import threadpool_limits

    global _work
    _work = work
    signal.signal(signal.SIGINT, lambda *_: os._exit(1))  # The first process says why.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for warning in (signal.SIGUSR1, signal.SIGUSR2):  # The first process answers a scheduler's.
        signal.signal(warning, signal.SIG_IGN)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's, if that is loaded later
    threadpool_limits(1)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _do(start: int) -> list[Any]:
    return list(_work(start))
