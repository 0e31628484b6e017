"""The errors that hrvnet raises for what its user can mend."""

import errno
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_KEYS: ContextVar[Mapping[str, str] | None] = ContextVar("config keys of options", default=None)
# How torch words it, in a RuntimeError: on the CPU, on Windows, on a GPU, and in C++ libraries.
_NO_MEMORY = re.compile("can't allocate memory|not enough memory|out of memory|bad_alloc")


class HrvnetError(ValueError):
    """Bad input or settings. The message names the cause and the remedy.

    It is a `ValueError`. The commands print its message, without a traceback.

    Examples
    --------
    >>> import hrvnet
    >>> try:
    ...     hrvnet.read_intervals("absent.txt")
    ... except hrvnet.HrvnetError as error:
    ...     print(error)
    There is no file or WFDB record absent.txt. Check the name.
    """


class OutOfMemory(MemoryError):
    """A lack of memory, with the remedy. Being no `HrvnetError`, it has no record skipped."""


def raise_if_out_of_memory(
    error: BaseException, remedy: str = "Close other programs, or use a machine with more."
) -> None:
    """Raise `OutOfMemory` if that is what an error means. Call it before blaming a file."""
    if isinstance(error, OutOfMemory):
        raise error
    if (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (isinstance(error, RuntimeError) and _NO_MEMORY.search(str(error)))
    ):
        raise OutOfMemory(f"Out of memory. {remedy}") from error


def option(flag: str, value: str = "", in_python: str = "") -> str:
    """Return an option for a message, as its reader would type it.

    >>> option("unit", "ms"), option("fs", in_python="fs_hz")
    ('--unit ms', '--fs (fs_hz in Python)')
    >>> with options_as_keys({"unit": "dataset.unit"}):
    ...     option("unit", "ms")
    'dataset.unit=ms'
    """
    if key := (_KEYS.get() or {}).get(flag):
        return f"{key}={value}" if value else key
    typed = f"--{flag} {value}".strip()
    return f"{typed} ({in_python} in Python)" if in_python else typed


@contextmanager
def options_as_keys(keys: Mapping[str, str]) -> Iterator[None]:
    """Let `option` give the config key of each flag, in errors and warnings alike."""
    token = _KEYS.set(keys)
    try:
        yield
    finally:
        _KEYS.reset(token)


def require(condition: object, message: str) -> None:
    """Raise `HrvnetError` with `message` unless `condition` holds."""
    if not condition:
        raise HrvnetError(message)


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise `HrvnetError`, listing the choices, unless `value` is one of them."""
    if value not in list(choices):
        raise HrvnetError(f"Unknown {name} {value!r}. Choose from: {', '.join(map(str, choices))}.")


def require_count(name: str, value: object, least: int = 1) -> None:
    """Raise `HrvnetError` unless `value` is a whole number of at least `least`."""
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not whole or value < least:  # type: ignore[operator]
        raise HrvnetError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_positive(name: str, value: object) -> None:
    """Raise `HrvnetError` unless `value` is a finite number above zero."""
    if not hasattr(value, "__float__") or not 0 < float(value) < float("inf"):  # type: ignore[arg-type]
        raise HrvnetError(f"{name} must be a number above zero, not {value!r}.")
