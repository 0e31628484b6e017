"""Messages, progress and the exit status of commands. All go to standard error."""

import argparse
import gc
import io
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TextIO, TypeVar

from hrvnet.errors import HrvnetError, OutOfMemory, raise_if_out_of_memory

T = TypeVar("T")
_FIRST_S, _LONGEST_S = 1.0, 30.0
# While a loop of `progress` runs: when its next line is due, and the wait before that.
_pace: list[float] = []


def say(message: str) -> None:
    """Show a line to the user."""
    show(message, sys.stderr)


def show(text: str, stream: TextIO | None = None) -> bool:
    """Print, and tell whether anyone read it. A reader that has left, like `head`, ends no work."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        _discard(stream or sys.stdout)
        return False
    return True


def _discard(stream: TextIO) -> None:
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def progress(items: Iterable[T], title: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a bar after a second.

    A log file gets a line then, and ever fewer, down to two a minute. Loops inside share those.
    """
    if sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, title, total, leave=False, delay=_FIRST_S)
        return
    total, first_s = len(items) if isinstance(items, Sized) else total, time.monotonic() + _FIRST_S
    if outermost := not _pace:
        _pace[:] = first_s, _FIRST_S
    try:
        for done, item in enumerate(items):
            due_s, wait_s = _pace or (first_s, _FIRST_S)
            if (now_s := time.monotonic()) > max(due_s, first_s):
                say(f"{title}: {done:,}" + (f" of {total:,}" if total else ""))
                wait_s = min(2 * wait_s, _LONGEST_S)
                _pace[:] = now_s + wait_s, wait_s
            yield item
    finally:
        if outermost:
            _pace.clear()


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 fold` and `1,200 folds`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def duration(seconds: float) -> str:
    """Return a duration in the unit that suits it."""
    for unit, size in (("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Align rows of text: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def describe(error: BaseException) -> str:
    """Return the line that a user should see for an error."""
    try:
        raise_if_out_of_memory(error)
    except OutOfMemory as explained:
        return str(explained)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return str(error) if isinstance(error, HrvnetError) else f"{type(error).__name__}: {error}"


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the commands that load a model."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a model.ckpt, a run folder, or a shipped one: chf, ecg or strip",
    )
    parser.add_argument(
        "--import",
        dest="imports",
        action="append",
        default=[],
        metavar="MODULE",
        help="the module that defines your own network",
    )


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that split the work on many recordings."""
    add = parser.add_argument_group("for many recordings").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="work in N processes (default: 1)")
    add("--shard", metavar="K/N", help="take only part K of N, from 1, as in a SLURM array")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add an option for each field of `ReadOptions`."""
    add = parser.add_argument_group("for files that leave something open").add_argument
    add("--column", help="the intervals or beat times: a heading, or a number from 1")
    add("--unit", choices=("s", "ms", "samples", "1/1024"))
    add("--fs", dest="fs_hz", type=float, metavar="HZ", help="the sampling rate")
    add("--channel", help="the ECG in which to detect beats: a name, or a number from 0")
    add("--annotator", metavar="EXT", help="the WFDB annotations to use; `none` detects beats")
    add(
        "--leads", type=lambda text: text.split(","), metavar="I,II,...", help="the leads, in order"
    )
    add(
        "--voltage", metavar="UNIT", help="of an ECG that states none: mV, uV, V or a step (4.88uV)"
    )
    add("--variable", metavar="NAME", help="what to read from a MATLAB, HDF5 or npz file")
    add("--beats", action="store_true", help="the values are intervals, whatever they look like")
    add("--age", type=float, metavar="YEARS", help="the shipped models answer only for adults")


@cache
def import_for_good(name: str) -> ModuleType:
    """Import a command's modules, and spare the garbage collector what they make.

    Searching those objects again and again would take a tenth of the start-up, and delay the exit.
    """
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def run_command(command: Callable[[], int | None]) -> None:
    """Run a command and exit. A user's mistake ends in a short message, without a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            status = command()
        except RuntimeError as error:
            raise_if_out_of_memory(error)
            raise
    except BrokenPipeError:  # As with `| head`.
        _discard(sys.stdout)
        status = 141
    except (HrvnetError, OSError, MemoryError) as error:
        say(f"Error: {describe(error)}")
        status = 1
    except KeyboardInterrupt as interrupt:
        say(f"Interrupted. {interrupt}".strip())
        status = 130
    sys.exit(status or 0)
