"""The device of a training job, and whether torch can use the GPUs that are here."""

import os

import torch
from pytorch_lightning.accelerators import MPSAccelerator

from hrvnet.console import counted, say
from hrvnet.errors import require
from hrvnet.experiment.config import Config
from hrvnet.networks.gpu import cuda_problem


def accelerator(config: Config) -> str:
    """Return the kind of device to train on. `auto` passes over GPUs that torch cannot use."""
    wanted = config["trainer"]["accelerator"]
    if problem := cuda_problem():
        require(wanted not in ("cuda", "gpu"), f"{problem} Or set trainer.accelerator=cpu.")
        if wanted == "auto":
            say(f"{problem} Until then, the CPU is used.")
        # Lightning touches every GPU that it can count, even when it trains on the CPU.
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
    if wanted != "auto":
        return wanted
    if torch.cuda.is_available() and not problem:
        return "cuda"
    return "mps" if MPSAccelerator.is_available() else "cpu"


def say_device(config: Config) -> None:
    """Say what the job will train on."""
    kind, devices = accelerator(config), config["trainer"]["devices"]
    if kind == "cpu":
        kind = f"the CPU, with {counted(torch.get_num_threads(), 'thread')}"
    elif kind in ("cuda", "gpu") and torch.cuda.is_available():
        kind = torch.cuda.get_device_name(devices[0] if isinstance(devices, list) else None)
    processes = devices * config["trainer"]["num_nodes"] if isinstance(devices, int) else 1
    say(f"Training on {kind}" + (f", in each of {processes} processes." if processes > 1 else "."))
