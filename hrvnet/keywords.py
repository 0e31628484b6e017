"""Our own error for a mistyped keyword, which names the right one."""

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from hrvnet.errors import HrvnetError

F = TypeVar("F", bound=Callable[..., Any])

# What other libraries call our keywords.
_ELSEWHERE = {
    **dict.fromkeys(("sampling_rate", "sample_rate", "sfreq", "rate", "sr", "hz"), "fs_hz"),
    **dict.fromkeys(("signal", "ecg_signal"), "ecg"),
    "learning_rate": "lr",
    "map_location": "device",
}


def checks_keywords(*passed_to: Callable[..., Any]) -> Callable[[F], F]:
    """Have a function or class refuse a keyword unknown to it and to those it passes them to.

    >>> checks_keywords()(lambda fs_hz: None)(fs=500)
    Traceback (most recent call last):
    hrvnet.errors.HrvnetError: <lambda> has no keyword fs. Write fs_hz.
    """

    def decorate(function: Any) -> Any:
        if isinstance(function, type):
            function.__init__ = decorate(function.__init__)  # type: ignore[misc]
            return function
        known = list(dict.fromkeys(name for one in (function, *passed_to) for name in _named(one)))
        title = function.__qualname__.removesuffix(".__init__")

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords:
                if name not in known:
                    raise HrvnetError(f"{title} has no keyword {name}. {_remedy(name, known)}")
            return function(*arguments, **keywords)

        checked.known_keywords = known  # type: ignore[attr-defined]
        return checked

    return decorate


def _named(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [one.name for one in parameters if one.kind in kinds and one.name != "self"]


def _remedy(name: str, known: list[str]) -> str:
    typed = name.casefold()
    meant = [one for one in known if _ELSEWHERE.get(typed) == one or one.split("_")[0] == typed]
    meant += difflib.get_close_matches(typed, known, 1, cutoff=0.7)
    return f"Write {meant[0]}." if meant else f"Choose from: {', '.join(known)}."
