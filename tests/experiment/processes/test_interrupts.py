import shlex
import signal
from _thread import interrupt_main
from functools import partial
from types import SimpleNamespace

import pytest
import torch

from hrvnet.experiment.fold import callbacks
from hrvnet.modules import Classifier
from tests.experiment.plugin_run import PLUGIN, SETTINGS
from tests.processes import shell
from tests.support import SMALL_RR, run

SMALL = ["model=rr_net", "model.width=0.25", *SMALL_RR, "split.folds=1"]


@pytest.mark.parametrize(
    ("name", "more"), [("SIGINT", []), ("SIGTERM", ["run_dir='my runs/${now:%f}'", "-m"])]
)
def test_the_printed_command_resumes(tmp_path, name, more):
    def train(*words, sabotage):
        return shell(*words, cwd=tmp_path, env={"PYTHONPATH": str(PLUGIN), "SABOTAGE": sabotage})

    words = ["train", "--config-dir", PLUGIN / "conf", *SETTINGS, "split.folds=1", *more]
    stopped = train(*words, sabotage=f"{name}:5")
    assert stopped.returncode == 128 + getattr(signal, name)
    program, *words = shlex.split(stopped.stderr.partition("To continue, run: ")[2])
    resumed = train(*words, sabotage="none:0")
    assert program == "hrvnet" and resumed.returncode == 0
    assert "continues from step" in resumed.stderr


def test_a_signal_does_not_wait_for_validation(tmp_path, monkeypatch):
    settings = [*SMALL, "fit.steps_per_epoch=4", "trainer.max_epochs=2", "fit.batch_size=2"]
    whole = run("train", tmp_path / "whole", *settings)["folds"][0]
    validate, steps = Classifier.validation_step, []

    def signalled(self, *arguments):
        if self.current_epoch == 1:
            steps.append(self.global_step)
            signal.raise_signal(signal.SIGTERM)
        validate(self, *arguments)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="143"):
        patch.setattr(callbacks, "_UNSAVED_S", 0, raising=False)
        patch.setattr(Classifier, "validation_step", signalled)
        run("train", tmp_path / "broken", *settings)
    saved = torch.load(tmp_path / "broken/fold1/last.ckpt", weights_only=True)["global_step"]
    assert steps == [saved + 1]
    assert run("train", tmp_path / "broken", *settings)["folds"][0]["history"] == whole["history"]


def test_ctrl_c_is_seen_within_a_backward_pass():
    network = torch.nn.Sequential(*(torch.nn.Conv1d(1, 1, 1) for _ in range(3)))
    network.device = torch.device("cpu")
    callbacks.Pace("", print).on_train_start(SimpleNamespace(is_global_zero=False), network)
    hidden = network[:2](torch.ones(1, 1, 1))
    # A hook in C, which leaves the signal pending until Python next runs.
    hidden.register_hook(partial(next, iter(interrupt_main, 0)))
    with pytest.raises(KeyboardInterrupt):
        network[2](hidden).sum().backward()
    assert network[0].weight.grad is None


@pytest.mark.parametrize(("device", "expected"), [("cpu", [6000]), ("cuda", [])])
def test_a_slow_first_step_on_a_cpu_gives_the_pace(monkeypatch, device, expected):
    clock, told = [0], []
    monkeypatch.setattr(callbacks, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    pace = callbacks.Pace("Fold 1", told.append)
    trainer = SimpleNamespace(
        is_global_zero=True, estimated_stepping_batches=300, accumulate_grad_batches=1
    )
    clock[0] = 20
    module = SimpleNamespace(device=torch.device(device), hparams={"compile": False})
    trainer.lightning_module = module
    pace.on_train_batch_end(trainer)
    assert told == expected
