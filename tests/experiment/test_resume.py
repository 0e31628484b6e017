import json
import signal
from functools import reduce
from operator import getitem

import pytest
import torch

from hrvnet import HrvnetError
from hrvnet.experiment.fold import run as fold_run
from hrvnet.experiment.run_folder import RunFolder
from tests.experiment.plugin_run import start_saboteur
from tests.processes import finish
from tests.support import SMALL_RR, TINY, config_of, run


def step_of(folder):
    return torch.load(folder / "last.ckpt", weights_only=True)["global_step"]


def test_a_run_survives_every_kind_of_stop(tmp_path):
    whole, broken = tmp_path / "whole", tmp_path / "broken"

    def attempt(sabotage, *overrides):
        done = finish(start_saboteur(broken, *overrides, sabotage=sabotage))
        assert "Traceback" not in done.stderr
        return done

    assert finish(start_saboteur(whole)).returncode == 0
    # A fold has 3 epochs of 4 steps. Each attempt counts its own steps.
    assert attempt("SIGKILL:6").returncode == -signal.SIGKILL
    assert step_of(broken / "fold1") == 4
    assert attempt("SIGTERM:2").returncode == 128 + signal.SIGTERM
    assert step_of(broken / "fold1") == 6
    assert attempt("write:4", "checkpoint_minutes=0").returncode == -signal.SIGKILL
    assert step_of(broken / "fold1") == 9
    assert list(broken.glob("fold1/.*.partial"))
    done = attempt("nan:8")
    assert done.returncode == 1 and "diverged" in done.stderr
    assert step_of(broken / "fold2") == 4
    finished = (broken / "fold1/model.ckpt").stat().st_mtime_ns
    done = attempt("full:8")
    assert done.returncode == 1 and "Free some space" in done.stderr
    assert step_of(broken / "fold2") == 8
    assert attempt("none:0").returncode == 0
    assert (broken / "fold1/model.ckpt").stat().st_mtime_ns == finished
    assert (broken / "predictions.csv").read_text() == (whole / "predictions.csv").read_text()
    histories = [
        [f["history"] for f in json.loads((p / "results.json").read_text())["folds"]]
        for p in (whole, broken)
    ]
    assert histories[0] == histories[1]
    assert not [*broken.rglob("*.partial"), *broken.rglob("last.ckpt")]


@pytest.mark.parametrize("model", ["cnn_rbpnn", "lstm_forest"])
def test_a_stop_after_early_stopping_does_not_train_on(tmp_path, monkeypatch, model):
    settings = [
        f"model={model}",
        *TINY[model],
        "split.folds=1",
        "trainer.max_epochs=30",
        "fit.patience=1",
        "fit.lr=0.3",
    ]
    whole = run("train", tmp_path / "whole", *settings)["folds"][0]
    losses = [epoch["validation_loss"] for epoch in whole["history"]]
    assert whole["kept_epoch"] == 1 + losses.index(min(losses)) == len(losses) - 1
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(fold_run, "calibrate", None)
        run("train", tmp_path / "broken", *settings)
    assert run("train", tmp_path / "broken", *settings)["folds"][0]["history"] == whole["history"]
    assert (tmp_path / "whole/predictions.csv").read_text() == (
        tmp_path / "broken/predictions.csv"
    ).read_text()


def test_a_folder_keeps_to_its_run(tmp_path):
    settings = ["model=hrv_logistic", *SMALL_RR]
    run("train", tmp_path, *settings)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("[!.]*.*")}
    run("train", tmp_path, *settings, "checkpoint_minutes=3")
    with pytest.raises(HrvnetError, match=r"model.c \(1.0 there, 2 now\), seed \(0 there, 1 now\)"):
        run("train", tmp_path, *settings, "seed=1", "model.c=2")
    folder = RunFolder(config_of("train", *settings, f"run_dir={tmp_path}")[1])
    with folder.locked(), pytest.raises(HrvnetError, match="in use by another process"):
        run("train", tmp_path, *settings)
    with pytest.raises(HrvnetError, match="data have changed"):
        folder.start("other")
    assert before == {path: path.stat().st_mtime_ns for path in before}
    (tmp_path / "config.json").unlink()
    with pytest.raises(HrvnetError, match="already holds results"):
        run("train", tmp_path, *settings)


@pytest.mark.parametrize(
    ("settings", "absent"),
    [
        (["experiment=chf_best", "model=rr_ensemble"], "model.shares.discriminant"),
        (["experiment=ecg_cpu", "model=cnn_rbpnn"], "model.beats_hz"),
        (["experiment=small_sample"], "steps.cnn_rbpnn_beats"),
    ],
)
def test_a_folder_continues_without_a_setting_that_changes_nothing(tmp_path, settings, absent):
    def folder(*more):
        return RunFolder(config_of("train", *settings, *more, f"run_dir={tmp_path}")[1])

    begun, (*parents, key) = folder(), absent.split(".")
    del reduce(getitem, parents, begun.config)[key]
    begun.start("data")
    (tmp_path / "fold1").mkdir()
    folder().check()
    with pytest.raises(HrvnetError, match=r"settings: fit.steps_per_epoch \("):
        folder("fit.steps_per_epoch=7").check()
