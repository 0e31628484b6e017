import json
import os
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch

from tests.experiment.people import write_people
from tests.experiment.plugin_run import PLUGIN, SETTINGS
from tests.processes import finish, shell, start
from tests.support import ROOT, SMALL_RR, TINY, intervals_ms


def results(folder):
    return json.loads((folder / "results.json").read_text())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "model=alexnt"], "Unknown model 'alexnt'. Choose from: alexnet,"),
        (["train", "-m", "split=subject,segmnt"], "Choose from: fourfold, holdout"),
        (["train", "model.widht=1"], "Choose from: name, width,"),
        (["train", "modle=alexnet"], "no such setting"),
        (["train", "model=alexnet,densenet"], "Add -m"),
        (["train", "experiment=qrs"], "hrvnet cluster"),
        (["cluster", "experiment=chf_cpu"], "hrvnet train"),
        (["prepare", "dataset=rr_folder"], "Add dataset.path="),
        (
            ["train", "-m", "model=hrv_logistic,gru", "dataset=demo"],
            "model=gru cannot work on dataset=demo",
        ),
        (["train", "dataset=demo", "+dataset.path=study"], "dataset.path is no setting"),
        (["prepare", "dataset=chapman", "+dataset.path=study"], "dataset.path is no setting"),
        (["prepare", "-m", "dataset=demo,chf", "++dataset.pth=study"], "no setting of any job"),
        (["trian"], "Choose from: train"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(tmp_path, arguments, message):
    done = shell(*arguments, cwd=tmp_path)
    assert done.returncode == 1
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.rglob("*.*"))


@pytest.mark.parametrize(
    "command",
    [
        "predict",
        "report",
        "export",
        "train",
        "cluster",
        "robustness",
        "prepare",
        "evaluate",
        "calibrate",
    ],
)
def test_help_loads_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", f"hrvnet.{command}", "--help"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and done.stdout
    assert not {"torch", "numpy"} & {
        line.split("|")[-1].strip() for line in done.stderr.splitlines()
    }


@pytest.mark.parametrize(
    "launcher", [[], ["launcher=joblib"], ["launcher=submitit_local"]], ids=str
)
def test_a_failed_job_does_not_cost_the_others(tmp_path, launcher):
    # A real process: a forked one would wait at its exit for joblib's idle workers.
    command = [sys.executable, "-m", "hrvnet.train", "-m", "--config-dir", PLUGIN / "conf"]
    sweep = ["model.fail=true,false", "split.folds=1", f"run_dir={tmp_path}", *launcher]
    environment = {**os.environ, "PYTHONPATH": str(PLUGIN), "LOKY_MAX_CPU_COUNT": "2"}
    environment.pop("OMP_NUM_THREADS", None)
    done = subprocess.run(
        [*command, *SETTINGS, *sweep], env=environment, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 1 and "Job 0 of the sweep failed: Training diverged" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "0/results.json").exists()
    assert results(tmp_path / "1")["metrics"]
    if launcher:
        assert results(tmp_path / "1")["folds"][0]["threads"] == 1


def test_a_sweep_run_again_skips_what_is_finished(tmp_path):
    sweep = [
        "train",
        "-m",
        "model=hrv_logistic",
        "dataset=demo",
        "split=subject,holdout",
        "logger=none",
        f"run_dir={tmp_path}",
    ]
    assert shell(*sweep).returncode == 0
    assert [results(tmp_path / job)["config"]["split"]["name"] for job in "01"] == [
        "subject",
        "holdout",
    ]
    assert shell(*sweep).stderr.count("already finished") == 2


def test_a_sweep_gives_a_setting_to_the_parts_that_take_it(tmp_path):
    (tmp_path / "study").mkdir()
    for k in range(2):
        np.savetxt(tmp_path / f"study/{k}.txt", intervals_ms(seed=k), "%d")
    (tmp_path / "study/labels.csv").write_text("file,label\n0.txt,a\n1.txt,b\n")
    sweep = ["dataset=demo,rr_folder", "++dataset.path=study", "run_dir=out"]
    done = shell("prepare", "-m", *sweep, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    configs = [json.loads((tmp_path / f"out/{k}/config.json").read_text()) for k in "01"]
    assert [one["config"]["dataset"].get("path") for one in configs] == [None, "study"]


def test_a_published_table_is_one_sweep(tmp_path):
    tiny = [word for word in TINY["densenet"] if not word.startswith("representation")]
    done = shell(
        "train",
        "experiment=table_subject",
        "model=densenet",
        *tiny,
        "split.folds=1",
        f"run_dir={tmp_path}",
    )
    assert done.returncode == 0, done.stderr
    kinds = [results(tmp_path / job)["config"]["representation"]["name"] for job in "012"]
    assert kinds == ["sampen", "fuzzy_global", "fuzzy_local"]


def check_ddp(folder):
    table = pd.read_csv(folder / "predictions.csv")
    assert not table.duplicated(["record", "segment"]).any()
    assert len(table) == sum(
        counts["samples"] for counts in results(folder)["dataset"]["classes"].values()
    )
    assert [fold["processes"] for fold in results(folder)["folds"]] == [2, 2]


def test_ddp_inside_a_sweep(tmp_path):
    odd = ["dataset.subjects=7", "trainer=ddp", "model=rr_net,hrv_logistic", "logger=wandb"]
    done = shell("train", "-m", *SMALL_RR, *odd, f"run_dir={tmp_path}")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Results:") == 2
    for job in "01":
        check_ddp(tmp_path / job)
        assert len(list(tmp_path.glob(f"{job}/wandb/offline-run-*"))) == 3  # two folds, one job


def test_ddp_on_two_nodes(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = [
        *TINY["cnn_rbpnn"],
        "model=cnn_rbpnn",
        "trainer=ddp",
        "trainer.devices=1",
        "trainer.num_nodes=2",
        f"rendezvous.port={port}",
    ]
    nodes = [
        start("train", *settings, f"rendezvous.node_rank={k}", f"run_dir={tmp_path / str(k)}")
        for k in (0, 1)
    ]
    done = list(map(finish, nodes))
    assert [node.returncode for node in done] == [0, 0], done
    check_ddp(tmp_path / "0")
    assert not (tmp_path / "1").exists() and "Results" not in done[1].stdout


def test_ddp_trains_every_network_to_one_state(tmp_path):
    launch = [
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--rdzv-backend=c10d",
        "--rdzv-endpoint=127.0.0.1:0",
        "--local-addr=127.0.0.1",
    ]
    write_people(tmp_path / "people", 12)
    command = [sys.executable, *launch, "-m", "tests.experiment.ddp_ranks", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    for model in (*TINY, "number"):
        first, second = (
            torch.load(tmp_path / f"{model}-{rank}.pt", weights_only=True) for rank in (0, 1)
        )
        for state in (first, second):
            state["names"] = torch.tensor(list(str(state.pop("network._extra_state", "")).encode()))
        torch.testing.assert_close(first, second, rtol=0, atol=0)
