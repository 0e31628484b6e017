"""The `hrvnet` command in a process of its own.

The processes are forked from a server that has imported torch and Lightning, which saves each of
them many seconds.
"""

import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

from hrvnet.__main__ import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "hrvnet.experiment.training",
        "torch._dynamo",
        "sklearn.metrics",
        "hrvnet.reports.prediction.page",
    ]
)


def _command(arguments, cwd, environment, logs):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    for descriptor in (1, 2):
        os.dup2(os.open(Path(logs, str(descriptor)), os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["hrvnet", *arguments]
    main()


def start(*arguments, cwd=None, env=None):
    logs, words = tempfile.TemporaryDirectory(), list(map(str, arguments))
    process = _CONTEXT.Process(
        target=_command, args=(words, cwd or Path.cwd(), {**os.environ, **(env or {})}, logs.name)
    )
    process.start()
    return words, process, logs


def finish(job):
    words, process, logs = job
    process.join(600)
    process.kill()
    with logs as folder:
        return CompletedProcess(
            words, process.exitcode, *(Path(folder, name).read_text() for name in "12")
        )


def shell(*arguments, **options):
    return finish(start(*arguments, **options))
