import os
import signal
from functools import cache
from importlib import import_module

import pytest
import torch

from hrvnet import moved
from hrvnet.datasets.download import physionet
from tests.servers import serving
from tests.support import TINY, run

os.environ.update(WANDB_X_DISABLE_STATS="true", WANDB_X_DISABLE_MACHINE_INFO="true")
# A run that was started in the background ignores Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Pytest would import these past `hrvnet.moved` when it collects doctests.
for module in sorted(moved._Finder().left - {""}):
    import_module(f"hrvnet.{module}")


@pytest.fixture(autouse=True)
def seeded():
    """Give each test the same random numbers, whichever tests ran before it."""
    torch.manual_seed(0)


@pytest.fixture(autouse=True)
def local(monkeypatch):
    """Keep PhysioNet's addresses, and the job that may be running the tests, out of them."""
    monkeypatch.setattr(physionet, "SERVERS", {"nowhere://physionet": 1})
    for name in [name for name in os.environ if name.startswith(("SLURM_", "HRVNET_MIRROR"))]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """Return the run folder of a tiny model, training it on first use."""

    @cache
    def folder(model):
        path = tmp_path_factory.mktemp(model)
        run("train", path, f"model={model}", *TINY[model])
        return path

    return folder


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("HRVNET_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("HRVNET_CACHE", str(tmp_path / "cache"))
    return tmp_path / "data"


@pytest.fixture
def mirror(tmp_path, data_dir, monkeypatch):
    """A server on loopback, as `HRVNET_MIRROR`."""
    with serving(tmp_path / "remote") as server:
        monkeypatch.setenv("HRVNET_MIRROR", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HRVNET_OFFLINE")
        yield server
