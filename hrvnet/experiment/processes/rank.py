"""The child processes of `start_ranks`: first `torchrun`, then each rank that it starts."""

import json
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

from hrvnet.console import run_command, say

_STOPPED = 128 + signal.SIGTERM
_KILLED = -9


def end_with(launcher: int) -> None:
    """Exit when that process has been killed, so that no orphan trains on or holds the folder.

    It need not be the parent: on Windows, a virtual environment's Python runs as a child of a stub.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(launcher)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _torchrun() -> int:
    end_with(int(os.environ["HRVNET_LAUNCHER_PID"]))
    os.environ["HRVNET_LAUNCHER_PID"] = str(os.getpid())
    for name in {"SIGUSR1", "SIGUSR2"} & set(dir(signal)):  # The launcher answers these.
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    from torch.distributed import run
    from torch.distributed.elastic.multiprocessing.api import SignalException
    from torch.distributed.elastic.multiprocessing.errors import ChildFailedError

    logging.disable(logging.ERROR)  # A failing rank gives its own message.
    try:
        run.run(run.parse_args([*sys.argv[1:], "--module", "hrvnet.experiment.processes.rank"]))
    except SignalException:
        return _STOPPED
    except ChildFailedError as error:
        status = error.get_first_failure()[1].exitcode
        if status == _KILLED:
            say("A process was killed, most often for lack of memory. Lower fit.batch_size.")
        return _STOPPED if status == _STOPPED else 1
    return 0


def _rank() -> None:
    end_with(int(os.environ["HRVNET_LAUNCHER_PID"]))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_STOPPED))  # The launcher tells the user.
    from hrvnet.experiment import training
    from hrvnet.experiment.processes import distributed

    training.run(json.loads(os.environ[distributed.CONFIG_VARIABLE]))


if __name__ == "__main__":
    run_command(_torchrun if sys.argv[1:] else _rank)
