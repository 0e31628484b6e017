import json

import pytest
import torch

from hrvnet import HrvnetError
from hrvnet.experiment.fold import run as fold_run
from tests.experiment.plugin_run import PLUGIN
from tests.support import SMALL_RR, config_of, run

STOCK = "pytorch_lightning.callbacks"
NETWORK = ["model=rr_net", "model.width=0.25", *SMALL_RR, "fit.patience=null", "fit.lr=0.01"]
SETTINGS = [*NETWORK, "trainer.max_epochs=4", "+callbacks.diary._target_=own_callbacks.Diary"]
AVERAGE = f"+callbacks.ema={{_target_:{STOCK}.EMAWeightAveraging,decay:0.5}}"
# No epoch is better by this much, so it stops after the third.
STOP = (
    f"+callbacks.stop={{_target_:{STOCK}.EarlyStopping,monitor:validation_loss,"
    "patience:2,min_delta:99}"
)


@pytest.fixture(autouse=True)
def plugin(monkeypatch):
    monkeypatch.syspath_prepend(PLUGIN)


def diary(folder):
    return json.loads((folder / "diary.json").read_text())


def weights(path):
    return torch.load(path, weights_only=True)["state_dict"]


def test_each_fold_has_its_own_and_stock_ones_work(tmp_path):
    best = f"+callbacks.best={{_target_:{STOCK}.ModelCheckpoint,monitor:validation_loss}}"
    rate = f"+callbacks.rate._target_={STOCK}.LearningRateMonitor"
    for fold in run("train", tmp_path, *SETTINGS, STOP, best, rate)["folds"]:
        folder = tmp_path / f"fold{fold['fold']}"
        losses = [epoch["validation_loss"] for epoch in fold["history"]]
        assert len(losses) == 3 and diary(folder)[2::3] == pytest.approx(losses)
        [kept] = folder.glob("checkpoints/*.ckpt")
        assert kept.name.startswith(f"epoch={losses.index(min(losses))}-")


def test_they_resume_as_if_nothing_had_happened(tmp_path, monkeypatch):
    settings = [*SETTINGS, "split.folds=1", "checkpoint_minutes=0", STOP, AVERAGE]
    settings.append("trainer.max_steps=7")
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    run("train", whole, *settings)
    for step in (2, 3):
        with monkeypatch.context() as patch, pytest.raises(KeyError):
            patch.setattr("own_callbacks.Diary.fail_at", step)
            run("train", broken, *settings)
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(fold_run, "calibrate", None)
        run("train", broken, *settings)
    run("train", broken, *settings)
    assert diary(broken / "fold1") == diary(whole / "fold1")
    assert (broken / "predictions.csv").read_text() == (whole / "predictions.csv").read_text()


def test_the_model_has_the_averaged_weights(tmp_path):
    each = f"+callbacks.each={{_target_:{STOCK}.ModelCheckpoint,save_top_k:-1}}"
    settings = [*NETWORK, "split.folds=1", "fit.steps_per_epoch=1", "trainer.max_epochs=2"]
    run("train", tmp_path / "plain", *settings, each)
    run("train", tmp_path / "mean", *settings, f"+callbacks.mean._target_={STOCK}.WeightAveraging")
    first, second = map(weights, sorted(tmp_path.glob("plain/fold1/checkpoints/*")))
    name = next(name for name in first if name.endswith("weight"))
    mean = weights(tmp_path / "mean/fold1/model.ckpt")[name]
    torch.testing.assert_close(mean, (first[name] + second[name]) / 2)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ("nowhere.Diary", "Cannot import nowhere.Diary"),
        ("pathlib.Path", "subclass of pytorch_lightning.Callback"),
        ("own_callbacks.Diary,pages:3", "cannot be made.*pages"),
        ("own_callbacks.Hoarder", "Hoarder could not be resumed"),
        (f"{STOCK}.EarlyStopping,monitor:val_loss", "Use train_loss, validation_loss"),
        (f"{STOCK}.ModelCheckpoint,dirpath:all", "folds would share"),
        (f"{STOCK}.OnExceptionCheckpoint,dirpath:all", "weights of another"),
        (f"{STOCK}.StochasticWeightAveraging,swa_lrs:0.1", "Use .*WeightAveraging"),
        (f"{STOCK}.EMAWeightAveraging", "Add fit.patience=null"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(node, message):
    module, config = config_of("train", f"+callbacks.mine={{_target_:{node}}}")
    with pytest.raises(HrvnetError, match=message):
        module.check(config)


def test_a_figure_that_never_comes_is_named(tmp_path):
    with pytest.raises(HrvnetError, match="validation_f9.*`validation_loss`"):
        run("train", tmp_path, *NETWORK, STOP.replace("validation_loss", "validation_f9"))
