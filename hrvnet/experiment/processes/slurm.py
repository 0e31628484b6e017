"""What SLURM's environment says about a process, and requeueing its job."""

import hashlib
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from hrvnet.console import say
from hrvnet.experiment.processes.stopping import how_to_continue

# SLURM numbers its own steps (the batch script, the shell of `salloc`) from here on.
_SPECIAL_STEPS = 0xFFFFFFF0
_STARTS_FORMAT = 1


def task_variables() -> dict[str, str] | None:
    """Return what `torchrun` would have set, if `srun` started this as one of several tasks."""
    given = os.environ
    tasks = given.get("SLURM_STEP_NUM_TASKS") or given.get("SLURM_NTASKS", "1")
    step = int(given.get("SLURM_STEP_ID", _SPECIAL_STEPS))
    if not 0 <= step < _SPECIAL_STEPS or int(tasks) < 2 or _typed_in_a_task():
        return None
    nodes = given.get("SLURM_STEP_NODELIST") or given.get("SLURM_NODELIST", "127.0.0.1")
    # Steps that run side by side on one node must not meet at one port.
    port = 15000 + (int(given.get("SLURM_JOB_ID", 0)) + 1009 * step) % 10000
    return {
        "RANK": given["SLURM_PROCID"],
        "LOCAL_RANK": given["SLURM_LOCALID"],
        "WORLD_SIZE": tasks,
        "MASTER_ADDR": given.get("MASTER_ADDR") or first_host(nodes),
        "MASTER_PORT": given.get("MASTER_PORT") or str(port),
    }


def first_host(nodes: str) -> str:
    """Return the first name in SLURM's notation for a list of nodes.

    >>> [first_host(nodes) for nodes in ("gpu[07-09,12],cpu1", "a,b[1-2]", "r[1-2]n[3,5]")]
    ['gpu07', 'a', 'r1n3']
    """
    return re.split("[, ]", re.sub(r"\[(\w+)[^]]*]", r"\1", nodes))[0]


def _typed_in_a_task() -> bool:
    """The shell of `srun --pty` passes on a task's variables, but its commands run only once."""
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:  # A further `srun` inherits that variable, but its tasks have no terminal.
        os.close(os.open(os.ctermid(), os.O_RDONLY))
    except OSError:
        return False
    return True


def requeue_when_warned() -> None:
    """In a SLURM job, answer SIGUSR1 and SIGUSR2 (`sbatch --signal`) by requeueing it."""
    if "SLURM_JOB_ID" in os.environ:
        for number in (signal.SIGUSR1, signal.SIGUSR2):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _requeue)


def _requeue(number: int, _: Any) -> None:
    if os.environ.get("SLURM_PROCID", "0") != "0":
        sys.exit(0)  # A failing task could have `srun` kill the first before it has requeued.
    job = _job_name()
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=60)
        say(f"SLURM job {job} is queued again, and will continue from its checkpoint.")
    except (OSError, subprocess.SubprocessError):
        say(f"`scontrol requeue {job}` failed. {how_to_continue()}")
    sys.exit(128 + number)


def _job_name() -> str:
    # The last task of an array has the array's number, which would requeue all of its tasks.
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]


def keep_start_time(config: DictConfig) -> None:
    """Give `${now:...}` in a requeued job the values of its first start, and so its `run_dir`.

    They are noted for each job, task and command, in `.slurm` beside the run folders.
    """
    if "SLURM_JOB_ID" not in os.environ:
        return
    folder = str(OmegaConf.select(config, "hydra.sweep.dir", default=config.run_dir))
    times = OmegaConf.get_cache(config)["now"]
    if not any(text in folder for text in times.values()):
        return
    written: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, "run_dir"))
    fixed = written["run_dir"].partition("${")[0].rpartition("/")[0]
    whose = [os.environ.get(f"SLURM_{name}") for name in ("CLUSTER_NAME", "PROCID")]
    command = hashlib.sha256(json.dumps([whose, sys.argv]).encode()).hexdigest()[:16]
    note = Path(fixed, ".slurm", f"{_job_name()}-{command}.json").expanduser()
    if int(os.environ.get("SLURM_RESTART_COUNT", 0)):
        with suppress(FileNotFoundError):  # The job was stopped before it came to this command.
            first = json.loads(note.read_bytes())["times"]
            times.update({tuple(arguments): text for arguments, text in first})
    from hrvnet.io.atomic import write_json  # `--help` must not wait for NumPy.

    write_json(note, {"format": _STARTS_FORMAT, "times": list(times.items())})
