import json
import signal

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader, TensorDataset

import hrvnet
from hrvnet import HrvnetError, datasets, networks, transforms
from hrvnet.inference.model_file import SHIPPED, read_checkpoint
from hrvnet.modules import Classifier
from tests.experiment.plugin_run import PLUGIN
from tests.processes import shell
from tests.support import SMALL_ECG, SMALL_RR, config_of, run, twelve_leads

SMALL = ["model=rr_net", "model.width=0.25", *SMALL_RR, "split.folds=1", "fit.patience=null"]
LONGER = [*SMALL, "fit.steps_per_epoch=3", "trainer.max_epochs=5", "fit.lr=0.01"]
SCHEDULERS = "_target_:torch.optim.lr_scheduler"
QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}


def stop_in_step(patch, number):
    step = Classifier.training_step

    def signalled(self, *arguments):
        if self.global_step + 1 == number:
            signal.raise_signal(signal.SIGTERM)
        return step(self, *arguments)

    patch.setattr(Classifier, "training_step", signalled)


@pytest.mark.parametrize(
    ("schedule", "last_lr"),
    [
        ("StepLR,step_size:1,gamma:0.5", 0.01 / 16),
        ("OneCycleLR,max_lr:0.01", 0.01 / 25e4),
        ("ReduceLROnPlateau,patience:0,threshold:0.9,factor:0.5", 0.01 / 8),
    ],
)
def test_own_parts_resume_exactly(tmp_path, monkeypatch, schedule, last_lr):
    settings = [
        *LONGER,
        "fit.optimizer={_target_:torch.optim.RMSprop,momentum:0.5}",
        f"fit.schedule={{{SCHEDULERS}.{schedule}}}",
        "fit.loss={_target_:torch.nn.CrossEntropyLoss,weight:[1,3]}",
    ]
    rates = {}

    def note(self, optimizer):
        assert isinstance(optimizer, torch.optim.RMSprop)
        rates.setdefault(self.global_step, set()).add(optimizer.param_groups[0]["lr"])

    monkeypatch.setattr(Classifier, "on_before_optimizer_step", note)
    whole = run("train", tmp_path / "whole", *settings)["folds"][0]
    assert list(rates[14]) == [pytest.approx(last_lr)]
    for step in (4, 6, 9, 11):  # Within an epoch, and at its end.
        with monkeypatch.context() as patch, pytest.raises(SystemExit, match="143"):
            stop_in_step(patch, step)
            run("train", tmp_path / "broken", *settings)
    assert run("train", tmp_path / "broken", *settings)["folds"][0]["history"] == whole["history"]
    assert all(len(seen) == 1 for seen in rates.values()), rates
    stored = read_checkpoint(tmp_path / "whole/fold1/model.ckpt")["hyper_parameters"]
    assert [stored[key] for key in ("optimizer", "schedule", "loss")] == ["<own>"] * 3
    module = Classifier.load_from_checkpoint(tmp_path / "whole/fold1/model.ckpt")
    with pytest.raises(HrvnetError, match="Give it again"):
        module.configure_optimizers()


def test_adam_is_adamw_and_each_loss_is_another(tmp_path):
    words = [
        "fit.optimizer=adam",
        "fit.optimizer=adamw",
        "fit.loss=focal",
        "+fit.class_weights=[1,9]",
    ]
    histories = [
        run("train", tmp_path / str(k), *SMALL, word)["folds"][0]["history"]
        for k, word in enumerate(words)
    ]
    assert [history == histories[0] for history in histories] == [True, True, False, False]


def test_a_weighted_model_knows_that_its_classes_counted_alike(tmp_path):
    rng = np.random.default_rng(0)
    labels = ["a", "b", "b", "b"] * 5
    signals = [datasets.synthetic.synthetic_rr(700, label == "b", rng) for label in labels]
    cohort = hrvnet.cohort_from_arrays(signals, labels, range(20), datasets.SegmentSettings())
    module, data = hrvnet.prepare_fold(
        cohort,
        *datasets.holdout(cohort),
        networks.RRNet,
        transforms.IntervalSeries,
        loss="weighted",
    )
    cases = np.bincount(cohort.labels[data.fold.train])
    assert module.hparams["class_weights"] == pytest.approx(cases.sum() / 2 / cases)
    hrvnet.save_model(tmp_path / "m.ckpt", module, data)
    shares = read_checkpoint(tmp_path / "m.ckpt")["training"]["shares"]
    assert shares["samples"] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("fit.optimizer={_target_:torch.optim.RMSprop,lr:1}", "Use fit.lr"),
        ("fit.optimizer={_target_:torch.optim.RMSprop,speed:1}", "fit.optimizer cannot be made"),
        ("fit.optimizer={momentum:1}", "needs a _target_"),
        (f"fit.schedule={{{SCHEDULERS}.StepLR}}", "step_size"),
        ("fit.loss={_target_:torch.nn.PReLU}", "would not be trained"),
        ("fit.loss=dice", "weighted, focal"),
        ("+logger._target_=torch.nn.ReLU", "must be a subclass"),
        ("model._target_=torch.nn.ReLU", "n_classes or num_classes"),
    ],
)
def test_a_part_that_cannot_work_is_refused_at_once(word, message):
    module, config = config_of("train", *SMALL, word)
    with pytest.raises(HrvnetError, match=message):
        module.check(config)


def test_a_csv_log_is_whole_after_a_stop(tmp_path, monkeypatch):
    settings = [word for word in LONGER if word != "logger=none"] + ["logger=csv"]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        stop_in_step(patch, 7)
        run("train", tmp_path, *settings)
    history = run("train", tmp_path, *settings)["folds"][0]["history"]
    log = pd.read_csv(tmp_path / "logs/fold1/version_1/metrics.csv")
    curve = log.dropna(subset="epoch")
    assert curve["step"].tolist() == [3, 6, 9, 12, 15]
    assert curve["train_loss"].tolist() == pytest.approx([one["train_loss"] for one in history])
    assert log["test/accuracy"].count() == 1
    assert (tmp_path / "logs/job/version_0/metrics.csv").is_file()


def test_tensorboard_reads_the_log(tmp_path):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    settings = [word for word in SMALL if word != "logger=none"] + ["logger=tensorboard"]
    [epoch] = run("train", tmp_path, *settings)["folds"][0]["history"]
    log = events.EventAccumulator(str(tmp_path / "logs/fold1/version_0")).Reload()
    assert [point.value for point in log.Scalars("train_loss")] == [
        pytest.approx(epoch["train_loss"])
    ]


def test_a_plain_module_trains_predicts_and_is_fine_tuned(tmp_path):
    (tmp_path / "conf/model").mkdir(parents=True)
    (tmp_path / "conf/model/plain.yaml").write_text("name: plain\n_target_: plain_modules.Plain")
    np.save(tmp_path / "ecg.npy", twelve_leads())
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(PLUGIN)}}
    words = ["train", "--config-dir", "conf", "model=plain", "representation=standard", *SMALL_ECG]
    for more in (["+model.hidden=3", "run_dir=a"], ["pretrained=a", "freeze=true", "run_dir=b"]):
        done = shell(*words, *more, "split.folds=1", **options)
        assert done.returncode == 0, done.stderr
    a, b = (read_checkpoint(tmp_path / name / "fold1/model.ckpt")["state_dict"] for name in "ab")
    changed = {key for key in a if not torch.equal(a[key], b[key])}
    assert changed == {"network.module.head.weight", "network.module.head.bias"}
    words = ["predict", "b", "ecg.npy", "--fs", 250, "--json"]
    assert json.loads(shell(*words, "--import", "plain_modules", **options).stdout)[0]["segments"]
    assert "Import plain_modules first" in shell(*words, **options).stderr


@pytest.mark.parametrize("name", ["ecg", "strip", "chf"])
def test_lightning_predicts_raw_samples_as_the_model_does(name):
    model, rng = hrvnet.load(name), np.random.default_rng(0)
    if name == "chf":
        found = model.predict(datasets.synthetic.synthetic_rr(1000, True, rng))
    else:
        found = model.predict(twelve_leads(seconds=60), fs_hz=250)
    samples = found.pieces.samples[:2]
    module = Classifier.load_from_checkpoint(SHIPPED / f"{name}.ckpt")
    assert len(module(module.transform(model.batch_of(samples)))) == 2
    loader = DataLoader(TensorDataset(torch.tensor(samples)), 2)
    [scores] = pl.Trainer(accelerator="cpu", **QUIET).predict(module, loader)
    np.testing.assert_allclose(scores, model.score(samples), atol=1e-4)
    torch.testing.assert_close(module.train().predict_step(samples), scores)
    assert module.network.training


def test_a_loaded_model_trains_in_training_mode(trained):
    module = Classifier.load_from_checkpoint(trained("rr_net") / "fold1/model.ckpt")
    loader = DataLoader(
        TensorDataset(
            torch.rand(4, *module.hparams["network"]["settings"]["input_shape"]),
            torch.tensor([0, 1, 0, 1]),
        ),
        4,
    )
    assert not module.training
    pl.Trainer(accelerator="cpu", max_steps=1, limit_val_batches=0, **QUIET).fit(module, loader)
    assert module.network.training
