"""SLURM is played by its environment variables, its signals and a script named `scontrol`."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest
import torch
from submitit.core.utils import DelayedSubmission, JobPaths
from submitit.slurm.slurm import SlurmJobEnvironment

from hrvnet import HrvnetError
from hrvnet.experiment.fold.callbacks import Pace
from hrvnet.experiment.processes import distributed, slurm
from tests.experiment.plugin_run import PLUGIN, SETTINGS
from tests.processes import finish, start
from tests.support import SMALL_RR, config_of, run

JOB = {"SLURM_JOB_ID": "4711", "SLURM_JOB_NAME": "study", "SLURM_NODELIST": "127.0.0.1"}


def task(number, tasks, **more):
    ids = {"SLURM_PROCID": str(number), "SLURM_LOCALID": str(number), "SLURM_NODEID": "0"}
    return {**JOB, "SLURM_STEP_ID": "0", "SLURM_NTASKS": str(tasks), **ids, **more}


@pytest.fixture
def scontrol(tmp_path, monkeypatch):
    """The file in which the stand-in notes its arguments."""
    script = tmp_path / "bin/scontrol"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\necho "$@" >> "{tmp_path}/scontrol.log"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{script.parent}:{os.environ['PATH']}")
    return tmp_path / "scontrol.log"


@pytest.fixture
def srun(tmp_path, scontrol):
    """Run the tasks of a step in `tmp_path`. The last one is sabotaged."""

    def step(*overrides, tasks=1, sabotage="none:0", **variables):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            variables["MASTER_PORT"] = str(probe.getsockname()[1])
        variables["PYTHONPATH"] = str(PLUGIN)
        words = ["train", "--config-dir", PLUGIN / "conf", *SETTINGS, *overrides]
        harm = [*["none:0"] * (tasks - 1), sabotage]
        jobs = [
            start(*words, cwd=tmp_path, env=task(k, tasks, SABOTAGE=harm[k], **variables))
            for k in range(tasks)
        ]
        done = list(map(finish, jobs))
        assert not any("Traceback" in one.stderr for one in done), done
        return done

    return step


def predictions(folder):
    return (folder / "predictions.csv").read_text()


def test_a_fold_ignores_checkpoints_that_lie_about(srun, tmp_path):
    srun("run_dir=whole")
    srun("run_dir=other", "seed=1", sabotage="SIGKILL:10")
    shutil.copy(tmp_path / "other/fold1/last.ckpt", tmp_path / "hpc_ckpt_1.ckpt")
    [done] = srun("run_dir=again", PL_TRAINER_DEFAULT_ROOT_DIR=str(tmp_path))
    assert done.returncode == 0
    assert predictions(tmp_path / "again") == predictions(tmp_path / "whole")
    shutil.copy(tmp_path / "hpc_ckpt_1.ckpt", tmp_path / "other/fold1")
    (tmp_path / "other/fold1/last.ckpt").unlink()
    [done] = srun("run_dir=other", "seed=1")
    assert done.returncode == 1 and "not its own" in done.stderr


@pytest.mark.parametrize("tasks", [1, 2])
def test_a_preempted_job_continues_in_its_time_stamped_folder(srun, scontrol, tmp_path, tasks):
    settings = ["trainer=ddp"] * (tasks > 1)
    # As `srun -n 2` gives it inside `salloc`: no --ntasks-per-node, and the shell's name.
    whole = srun(*settings, "run_dir=whole", tasks=tasks, SLURM_JOB_NAME="interactive")
    assert "".join(done.stdout for done in whole).count("Results:") == 1
    array = {"tasks": tasks, "SLURM_ARRAY_JOB_ID": "4711", "SLURM_ARRAY_TASK_ID": "3"}
    first = srun(*settings, sabotage="SIGUSR1:6", **array)[0]
    assert first.returncode == 128 + signal.SIGUSR1
    assert scontrol.read_text() == "requeue 4711_3\n"
    second = srun(*settings, sabotage="SIGTERM:9", SLURM_RESTART_COUNT="1", **array)[0]
    assert second.returncode == 128 + signal.SIGTERM
    assert "Fold 1 continues from step 6" in second.stderr
    third = srun(*settings, SLURM_RESTART_COUNT="2", **array)[0]
    assert third.returncode == 0 and "Fold 2 continues from step 3" in third.stderr
    [folder] = tmp_path.glob("runs/2*")
    assert predictions(folder) == predictions(tmp_path / "whole")
    assert json.loads((folder / "fold2/fold.json").read_text())["processes"] == tasks
    assert not [*tmp_path.rglob("hpc_ckpt*"), *tmp_path.glob(".slurm")]


def test_a_requeued_sweep_continues_and_a_repeated_one_does_not(srun, tmp_path):
    sweep = ["hydra.mode=MULTIRUN", "seed=0,1", "split.folds=1"]
    srun(*sweep, sabotage="SIGUSR1:14")
    [done] = srun(*sweep, SLURM_RESTART_COUNT="1")
    assert "already finished" in done.stderr and "continues from step 2" in done.stderr
    srun(*sweep, sabotage="SIGKILL:6")
    assert len(list(tmp_path.glob("runs/2*"))) == 2


def test_submitit_gets_its_signals_after_a_checkpoint(scontrol, tmp_path, monkeypatch):
    for name, value in task(0, 1).items():
        monkeypatch.setenv(name, value)
    job = DelayedSubmission(print)
    job.set_timeout(1440, 3)
    step, numbers = Pace.on_train_batch_end, {2: signal.SIGTERM, 4: signal.SIGUSR2}

    def signalled(self, trainer, *arguments):
        step(self, trainer, *arguments)
        if trainer.global_step in numbers:
            signal.raise_signal(numbers[trainer.global_step])

    monkeypatch.setattr(Pace, "on_train_batch_end", signalled)
    handlers = {n: signal.getsignal(n) for n in (*numbers.values(), signal.SIGCONT)}
    try:
        SlurmJobEnvironment()._handle_signals(JobPaths(tmp_path), job)
        with pytest.raises(SystemExit):
            run("train", tmp_path / "run", "model=rr_net", *SMALL_RR, "fit.steps_per_epoch=9")
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert scontrol.read_text() == "requeue 4711\n"
    assert torch.load(tmp_path / "run/fold1/last.ckpt", weights_only=True)["global_step"] == 4


@pytest.mark.parametrize(
    ("variables", "is_rank"),
    [
        (task(1, 2, SLURM_JOB_NAME="bash"), True),
        (task(0, 1), False),
        (task(0, 2, SLURM_STEP_NUM_TASKS="1"), False),
        (task(0, 2, SLURM_STEP_ID="4294967290"), False),  # The shell of `salloc`.
        (task(0, 2, SLURM_PTY_PORT="1"), False),  # The shell of `srun --pty`.
        ({**JOB, "SLURM_NTASKS": "2", "SLURM_PROCID": "0"}, False),  # A batch script.
    ],
)
def test_only_the_tasks_of_a_step_are_ranks(monkeypatch, variables, is_rank):
    monkeypatch.setattr(os, "ctermid", lambda: os.devnull)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert (slurm.task_variables() is not None) == is_rank


def test_tasks_must_match_the_devices(monkeypatch):
    for name, value in task(0, 3).items():
        monkeypatch.setenv(name, value)
    config = config_of("train", "trainer=ddp")[1]
    with pytest.raises(HrvnetError, match="srun --ntasks=2"), distributed.process_group(config):
        pass


def test_a_rank_lives_as_long_as_its_launcher_which_need_not_be_its_parent():
    waits = "import time; print(flush=True); time.sleep(60)"
    with subprocess.Popen([sys.executable, "-c", waits], stdout=subprocess.DEVNULL) as launcher:
        imports = "from hrvnet.experiment.processes.rank import end_with"
        code = f"{imports}; end_with({launcher.pid}); {waits}"
        with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as rank:
            rank.stdout.readline()
            time.sleep(0.5)
            alive = rank.poll() is None
            launcher.kill()
            assert alive and rank.wait(30) == 1
