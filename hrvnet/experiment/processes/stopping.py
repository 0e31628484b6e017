"""The signals with which a scheduler or a user ends a job, held back until its work is saved."""

import os
import signal
import threading
from collections.abc import Callable, Collection
from typing import Any, Self

from hrvnet.console import say

# A warning of the time limit comes first, since its handler must be able to requeue the job.
SIGNALS = [
    getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2", "SIGTERM") if hasattr(signal, name)
]
# The command line with its run_dir. As a variable, it also reaches the workers of a sweep.
COMMAND_VARIABLE = "HRVNET_RESUME_COMMAND"


def how_to_continue() -> str:
    """Return the sentence that tells how to resume this job."""
    if command := os.environ.get(COMMAND_VARIABLE):
        return f"To continue, run: {command}"
    return "Run the same command with this run_dir to continue."


class HeldSignals:
    """Within its block, notes SIGTERM, and SIGUSR1 and SIGUSR2 where they have a handler.

    `release` gives them their effect, as does the end of the block. `notify` is called as soon as
    one arrives.
    """

    def __init__(self, notify: Callable[[], None] = lambda: None) -> None:
        self.notify = notify
        self.pending: set[int] = set()
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                handler = signal.getsignal(number)
                if callable(handler) or (number == signal.SIGTERM and handler == signal.SIG_DFL):
                    self._handlers[number] = handler
        self.listen()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: Any) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if error is None:
            self.release(self.pending)

    def listen(self) -> None:
        """Take the signals, also from whoever has taken them since the block began."""
        for number in self._handlers:
            signal.signal(number, self._note)

    def release(self, numbers: Collection[int]) -> None:
        """Hand signals to their own handlers, and exit unless the job is meant to go on."""
        for number in [number for number in SIGNALS if number in numbers]:
            self.pending.discard(number)
            handler = self._handlers.get(number)
            if callable(handler):
                handler(number, None)
            if getattr(handler, "__module__", "").startswith("submitit."):
                # submitit sits out SIGTERM. At its own signal it requeues the job and ends the
                # first task, and the other tasks must end with that one.
                if number != signal.SIGTERM:
                    raise SystemExit(0)
            elif number == signal.SIGTERM:
                from hrvnet import ranks  # `--help` must not wait for torch.

                if ranks.rank() == 0:
                    say(f"Stopped by SIGTERM. {how_to_continue()}")
                raise SystemExit(128 + number)

    def _note(self, number: int, _: Any) -> None:
        self.pending.add(number)
        self.notify()
