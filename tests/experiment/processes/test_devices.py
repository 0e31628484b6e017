"""GPUs and a lack of memory, played by stand-ins for torch's own calls."""

import os
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError
from hrvnet.console import run_command
from hrvnet.experiment.processes import distributed
from hrvnet.io.files import parser_errors
from hrvnet.modules import Classifier
from hrvnet.networks import RRNet
from tests.support import SMALL_RR, config_of, intervals_ms, run

SETTINGS = ["model=rr_net", "model.width=0.25", *SMALL_RR, "split.folds=1"]


def exhaust(*_, **__):
    torch.empty(2**55)


@pytest.fixture
def gpu(monkeypatch):
    """One GPU that is counted and called available, as under Lightning, until it is hidden."""
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    for name, stand_in in {
        "device_count": lambda: len(os.environ["CUDA_VISIBLE_DEVICES"]),
        "is_available": lambda: bool(os.environ["CUDA_VISIBLE_DEVICES"]),
        "init": lambda: None,
        "get_arch_list": lambda: ["sm_75", "sm_90a", "compute_120"],
        "get_device_capability": lambda *_: (8, 6),
    }.items():
        monkeypatch.setattr(torch.cuda, name, stand_in)


def old_driver():
    raise RuntimeError("The NVIDIA driver on your system is too old (found version 12040).")


@pytest.mark.parametrize(
    ("name", "stand_in", "remedy"),
    [("init", old_driver, "580 or later"), ("get_device_capability", lambda *_: (7, 0), "12.6")],
)
def test_an_unusable_gpu_gives_way(gpu, monkeypatch, tmp_path, capsys, name, stand_in, remedy):
    monkeypatch.setattr(torch.cuda, name, stand_in)
    with pytest.raises(HrvnetError, match=remedy):
        run("train", tmp_path, *SETTINGS, "trainer.accelerator=cuda")
    run("train", tmp_path, *SETTINGS, "trainer.accelerator=auto")
    said = capsys.readouterr().err
    assert said.count(remedy) == 1
    assert said.index("Training on the CPU") < said.index("Run folder")


@pytest.mark.parametrize("others", ["bc", "aa"])
def test_tasks_that_see_one_gpu_must_each_have_their_own(gpu, monkeypatch, others):
    store = torch.distributed.HashStore()
    for rank, uuid in enumerate(others, 1):
        store.set(f"gpu{rank}", uuid)
    for name, value in {"STEP_ID": "0", "NTASKS": "3", "PROCID": "0", "LOCALID": "0"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    for name in ("MASTER_ADDR", "MASTER_PORT"):
        monkeypatch.setenv(name, "")
    for name in ("init_process_group", "barrier", "destroy_process_group"):
        monkeypatch.setattr(torch.distributed, name, lambda *_, **__: None)
    world = SimpleNamespace(get_group_store=lambda: store)
    monkeypatch.setattr(torch.distributed, "group", SimpleNamespace(WORLD=world))
    monkeypatch.setattr(torch.cuda, "set_device", lambda _: None)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: SimpleNamespace(uuid="a"))
    group = distributed.process_group(config_of("train", "trainer=ddp", "trainer.devices=3")[1])
    if others == "aa":
        with pytest.raises(HrvnetError, match="3 processes share 1 GPU"), group:
            pass
    else:
        with group:
            assert store.get("gpu0") == b"a"


def test_testing_and_prediction_do_without_tf32(tmp_path, monkeypatch):
    forward, seen = RRNet.forward, []

    def watched(self, x):
        seen.append(torch.backends.cudnn.conv.fp32_precision)
        return forward(self, x)

    monkeypatch.setattr(RRNet, "forward", watched)
    run("train", tmp_path, *SETTINGS)
    tested = seen[-1]
    hrvnet.load(tmp_path).predict(intervals_ms())
    assert tested == seen[-1] == "ieee"
    assert torch.backends.cudnn.allow_tf32


@pytest.mark.parametrize("precision", ["bf16-true", "16-true", "64-true", "64"])
def test_a_precision_that_changes_the_weights_is_refused(tmp_path, precision):
    with pytest.raises(HrvnetError, match="Choose from: auto, 32-true"):
        run("train", tmp_path, *SETTINGS, f"trainer.precision={precision}")


def test_a_lack_of_memory_names_the_setting(tmp_path, monkeypatch, capsys):
    def step(*_):
        while "nearly full" not in capsys.readouterr().err:
            assert next(patience, None)
            time.sleep(0.05)
        exhaust()

    patience = iter(range(1, 200))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2**20))
    monkeypatch.setattr(Classifier, "training_step", step)
    with pytest.raises(SystemExit, match="1"):
        run_command(lambda: run("train", tmp_path, *SETTINGS))
    assert "Error: Out of memory. Lower fit.batch_size from 4" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["torch.load", "hrvnet.inference.model.build_network"])
def test_a_lack_of_memory_is_not_blamed_on_a_model_file(monkeypatch, place):
    monkeypatch.setattr(place, exhaust)
    with pytest.raises(MemoryError, match="Out of memory"):
        hrvnet.load("chf")


def test_a_lack_of_memory_is_not_blamed_on_a_recording():
    with pytest.raises(MemoryError, match="Cut day.edf"), parser_errors("day.edf", "EDF"):
        np.empty(2**55)
