"""Starting the processes of a DDP job.

Lightning's own launcher runs the whole command again for each rank, which in a sweep would
repeat every job. So a job hands its resolved config to `torchrun`, unless `torchrun` or `srun`
started it. Lightning's DDP strategy then finds the processes in place.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from hrvnet import ranks
from hrvnet.console import counted
from hrvnet.errors import require, require_choice, require_count
from hrvnet.experiment.config import Config
from hrvnet.experiment.processes import slurm
from hrvnet.experiment.processes.devices import accelerator
from hrvnet.experiment.processes.stopping import HeldSignals

CONFIG_VARIABLE = "HRVNET_RANK_CONFIG"
# Ranks wait for each other while one of them downloads or caches a dataset.
_PATIENCE = timedelta(hours=6)
# After a signal, torchrun would kill ranks that need more than 30 s for their step and checkpoint.
_TIME_TO_SAVE_S = 600


def check_distribution(config: Config) -> None:
    """Refuse several devices without DDP, and a strategy that is not supported."""
    trainer = config["trainer"]
    require_choice("trainer.strategy", trainer["strategy"], ("auto", "ddp"))
    require_count("trainer.num_nodes", trainer["num_nodes"])
    if trainer["strategy"] == "ddp":
        require_count("trainer.devices", trainer["devices"])
    else:
        devices = trainer["devices"]
        one = len(devices) == 1 if isinstance(devices, list) else devices == 1
        require(one and trainer["num_nodes"] == 1, "For several devices or nodes, add trainer=ddp.")
    if config["threads"] is not None:
        require_count("threads", config["threads"])


def needs_ranks(config: Config) -> bool:
    """Tell whether this is a DDP job whose processes have yet to be started."""
    return config["trainer"]["strategy"] == "ddp" and _variables() is None


def start_ranks(config: Config) -> None:
    """Run the job in this node's processes, and wait for them."""
    trainer, meeting = config["trainer"], config["rendezvous"]
    accelerator(config)  # What is wrong with the GPUs is said once, not by each rank.
    options = [f"--nnodes={trainer['num_nodes']}", f"--nproc-per-node={trainer['devices']}"]
    if trainer["num_nodes"] > 1:
        options += [
            f"--node-rank={meeting['node_rank']}",
            f"--master-addr={meeting['address']}",
            f"--master-port={meeting['port']}",
        ]
    else:
        options += ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
    threads = config["threads"] or max(1, torch.get_num_threads() // trainer["devices"])
    environment = {
        "TORCH_ELASTIC_SHUTDOWN_TIMEOUT": str(_TIME_TO_SAVE_S),
        **os.environ,
        CONFIG_VARIABLE: json.dumps({**config, "threads": threads}),
        "OMP_NUM_THREADS": str(threads),
        "HRVNET_LAUNCHER_PID": str(os.getpid()),
    }
    command = [sys.executable, "-m", "hrvnet.experiment.processes.rank", *options]
    while (status := _wait_for(command, environment)) == 128 + signal.SIGTERM:
        pass  # The signal that stopped the ranks was not meant to end the job.
    require(status == 0, "A process of the DDP job failed; its message is above.")


def _wait_for(command: list[str], environment: dict[str, str]) -> int:
    """Run the ranks. At a signal they save their state and end, before it takes effect here."""
    with (
        subprocess.Popen(command, env=environment) as process,
        HeldSignals(process.terminate) as signals,
    ):
        status = process.wait()
        if status == 128 + signal.SIGTERM and not signals.pending:
            signals.pending.add(signal.SIGTERM)
        return 128 + signal.SIGTERM if status and signals.pending else status


@contextmanager
def process_group(config: Config) -> Iterator[None]:
    """Join the other ranks for the length of a job. Outside DDP it does nothing."""
    trainer = config["trainer"]
    given = _variables() if trainer["strategy"] == "ddp" else None
    if given is None:
        yield
        return
    started, wanted = int(given["WORLD_SIZE"]), trainer["devices"] * trainer["num_nodes"]
    require(
        started == wanted,
        f"{started} processes were started, but trainer.devices times trainer.num_nodes is "
        f"{wanted}. Start one for each device (srun --ntasks={wanted}), or change those settings.",
    )
    on_gpu = accelerator(config) != "cpu" and torch.cuda.is_available()
    if on_gpu:  # `--gpus-per-task=1` shows each task only its own.
        torch.cuda.set_device(int(given["LOCAL_RANK"]) % torch.cuda.device_count())
    os.environ.update(MASTER_ADDR=given["MASTER_ADDR"], MASTER_PORT=given["MASTER_PORT"])
    torch.distributed.init_process_group(
        "nccl" if on_gpu else "gloo", rank=int(given["RANK"]), world_size=started, timeout=_PATIENCE
    )
    if on_gpu:
        _require_own_gpus(int(given["RANK"]), started)
    yield
    torch.distributed.barrier()
    torch.distributed.destroy_process_group()


def _variables() -> dict[str, str] | None:
    """Return this process's rank and where to meet, if `torchrun` or `srun` started it."""
    if torch.distributed.is_available() and torch.distributed.is_torchelastic_launched():
        return dict(os.environ)
    return slurm.task_variables()


def _require_own_gpus(rank: int, processes: int) -> None:
    """Refuse processes that share a GPU. They compare through the store, as NCCL would fail."""
    group: Any = torch.distributed.group.WORLD
    store, own = group.get_group_store(), torch.cuda.current_device()
    store.set(f"gpu{rank}", str(torch.cuda.get_device_properties(own).uuid))
    gpus = {store.get(f"gpu{other}") for other in range(processes)}
    require(
        len(gpus) == processes,
        f"{processes} processes share {counted(len(gpus), 'GPU')}. Lower trainer.devices or, under "
        "SLURM, give --ntasks-per-node and --gpus-per-node the same number.",
    )


def device_options(config: Config) -> dict[str, Any]:
    """Return the `Trainer` arguments that place this process, as `OwnProcess` describes it."""
    if config["trainer"]["strategy"] != "ddp":
        return {}
    on_gpu = torch.distributed.get_backend() == "nccl"
    devices = [torch.cuda.current_device()] if on_gpu else 1
    return {"devices": devices, "num_nodes": ranks.world_size()}


class OwnProcess(LightningEnvironment):
    """Shows Lightning each process as a node with one device, however they lie on the cluster.

    Lightning then starts no process, reads nothing from a scheduler's variables, and leaves
    requeueing to us.
    """

    @property
    def creates_processes_externally(self) -> bool:
        """The processes are in place."""
        return True

    def local_rank(self) -> int:
        """Return the place on the node."""
        return 0

    def node_rank(self) -> int:
        """Return the number of the process."""
        return ranks.rank()

    def teardown(self) -> None:
        """Leave the variables as they are, for the next job of a sweep."""
