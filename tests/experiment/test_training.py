import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from hrvnet import HrvnetError
from hrvnet.experiment import training
from hrvnet.experiment.config import shipped_configs
from hrvnet.locations import conf_dir
from hrvnet.modules.hardware import automatic_precision
from hrvnet.reports.run.published import published_accuracy
from tests.support import SMALL_ECG, SMALL_RR, TINY, config_of, run


def test_every_model_is_covered():
    # All their parts are in the tiny cnn_rbpnn_beats and rr_ensemble_wavelet.
    contained = {"cnn_rbpnn_rhythm", "rr_ensemble"}
    contained |= {"alexnet_bn", "ddm_net", "torchvision"}  # They are tested in tests/networks.
    contained |= {"alexnet_blocks", "densenet_blocks", "se_inception_blocks"}
    assert {
        name.removesuffix("_narrow") for name in shipped_configs("model")
    } == TINY.keys() | contained


@pytest.mark.parametrize("model", ["alexnet", "densenet", "se_inception"])
@pytest.mark.parametrize(("table", "preset"), [("cpu", "narrow"), ("blocks", "blocks")])
def test_the_reduced_table_has_narrow_networks_beside_the_published_figure(model, table, preset):
    _, config = config_of("train", f"experiment=table_subject_{table}", f"model={model}_{preset}")
    _, full = config_of("train", "experiment=table_subject", f"model={model}")
    training.check(config)
    assert config["model"]["width"] < 0.4 and config["model"].keys() == full["model"].keys()
    assert published_accuracy(config) == published_accuracy(full) is not None


@pytest.mark.parametrize(
    "path", sorted((conf_dir() / "experiment").glob("*.yaml")), ids=lambda path: path.stem
)
def test_every_experiment_passes_its_checks(path):
    command = "cluster" if "For `cluster`" in path.read_text() else "train"
    module, config = config_of(command, f"experiment={path.stem}")
    module.check(config)
    assert ("study" if command == "cluster" else "model") in config


@pytest.mark.parametrize("model", TINY)
def test_the_run_folder(trained, model):
    folder = trained(model)
    results, table = (
        json.loads((folder / "results.json").read_text()),
        pd.read_csv(folder / "predictions.csv"),
    )
    columns = [f"p_{name}" for name in results["classes"]]
    assert list(table.columns) == [
        "fold",
        "subject",
        "record",
        "segment",
        "label",
        "predicted",
        *columns,
    ]
    assert len(table) == 24 and not table.duplicated(["record", "segment"]).any()
    np.testing.assert_allclose(table[columns].sum(axis=1), 1)
    accuracy = (table["label"] == table["predicted"]).groupby(table["fold"]).mean().mean()
    assert results["metrics"]["segment"]["mean"]["accuracy"] == pytest.approx(accuracy)
    for fold in results["folds"]:
        assert fold["subjects"]["test"] == sorted(
            set(table["subject"][table["fold"] == fold["fold"]])
        )
    assert results["format"] == 1
    page = (folder / "report.html").read_text()
    assert (
        "Synthetic data" in page
        and "data:image/png" in page
        and "http" not in page.replace("http-equiv", "")[:3000]
    )


def test_the_seeds(tmp_path, trained):
    settings = ["model=se_inception", *TINY["se_inception"], "split.folds=[2]"]
    whole = (
        pd.read_csv(trained("se_inception") / "predictions.csv")
        .query("fold == 2")
        .reset_index(drop=True)
    )
    tables = []
    for k, overrides in enumerate(([], ["seed=1"], ["split.seed=1"])):
        run("train", tmp_path / str(k), *settings, *overrides)
        tables.append(pd.read_csv(tmp_path / str(k) / "predictions.csv"))
    pd.testing.assert_frame_equal(tables[0], whole, check_exact=True)
    assert tables[1]["subject"].equals(whole["subject"]) and not tables[1]["p_chf"].equals(
        whole["p_chf"]
    )
    assert not tables[2]["subject"].equals(whole["subject"])


@pytest.mark.parametrize(
    "model", ["cnn_rbpnn_beats", "lstm_forest", "rr_net", "rr_ensemble_wavelet", "hrv_logistic"]
)
def test_test_subjects_steer_nothing(tmp_path, trained, monkeypatch, model):
    tested = json.loads((trained(model) / "results.json").read_text())["folds"][0]["subjects"][
        "test"
    ]
    load = training.load_cohort

    def spoiled(config):
        cohort = load(config)
        samples = np.array(cohort.samples)
        samples[cohort.table["subject"].isin(tested)] **= 2
        return replace(cohort, samples=samples)

    monkeypatch.setattr(training, "load_cohort", spoiled)
    run("train", tmp_path, f"model={model}", *TINY[model], "split.folds=1")
    ours, theirs = (
        torch.load(path / "fold1/model.ckpt", weights_only=True)
        for path in (tmp_path, trained(model))
    )
    assert ours["calibration"] == theirs["calibration"]
    torch.testing.assert_close(ours["decision"], theirs["decision"], atol=0, rtol=0)
    np.testing.assert_equal(
        *(
            {key: np.asarray(value) for key, value in c["state_dict"].items()}
            for c in (ours, theirs)
        )
    )
    assert (tmp_path / "fold1/test.csv").read_text() != (
        trained(model) / "fold1/test.csv"
    ).read_text()


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        (
            [
                "model=se_inception",
                *TINY["se_inception"],
                "dataset.n_intervals=160",
                "model.stride=4",
                "fit.lr=5e-3",
                "fit.batch_size=8",
            ],
            0.8,
        ),
        (
            [
                "model=cnn_rbpnn",
                *TINY["cnn_rbpnn"],
                "dataset.subjects=80",
                "model.steps=18",
                "fit.batch_size=8",
            ],
            0.6,
        ),
    ],
    ids=["ddm", "rbpnn"],
)
def test_it_learns_synthetic_data(tmp_path, settings, least):
    sized = ["dataset.subjects=24"] * ("dataset=demo" in settings)
    results = run(
        "train",
        tmp_path,
        *settings,
        *sized,
        "split.folds=1",
        "fit.steps_per_epoch=90",
        "fit.schedule=cosine",
    )
    assert results["metrics"]["segment"]["mean"]["accuracy"] > least


def test_other_splits(tmp_path, capsys):
    settings = ["model=hrv_logistic", "dataset=demo", "logger=none"]
    assert len(run("train", tmp_path / "a", *settings, "split=segment")["folds"]) == 9
    assert "same people are on both sides" in capsys.readouterr().out
    assert "same people are on both sides" in (tmp_path / "a/report.html").read_text()
    assert (
        run("train", tmp_path / "b", *settings, "split=holdout")["folds"][0]["samples"]["test"]
        == 72
    )
    tuning = run("train", tmp_path / "c", *settings, "split.score_test=false")
    assert tuning["metrics"] is None and tuning["validation_accuracy"] > 0.9
    final = run(
        "train",
        tmp_path / "d",
        "model=rr_net",
        *settings[1:],
        "split=holdout",
        "split.test=0",
        "split.validation=0",
        "fit.steps_per_epoch=1",
    )
    assert final["folds"][0]["samples"] == {"train": 240, "validation": 0, "test": 0}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            ["model=alexnet", "dataset=chapman"],
            "Choose a model from: beat_net, cnn_rbpnn, cnn_rbpnn_beats, cnn_rbpnn_rhythm, ",
        ),
        (["model=gru", "dataset=chapman", "representation=sampen"], "from: millivolts, minmax"),
        (["model=gru", "dataset=chapman", "split=segment"], "Choose a split from: fourfold"),
        (["model.width=wide"], "model.width must be a number"),
        (["+model.colour=1"], "model.colour is no setting"),
        (["+fit.epochs=1"], "fit.epochs is no setting"),
        (["representation.r=-1"], "r must be a number above zero"),
        (["trainer.devices=2"], "add trainer=ddp"),
        (["logger.mode=loud"], "offline, online"),
        (["fit.schedule=step"], "constant, cosine"),
        (["decision=vote"], "mean, learned"),
        (["decision=learned", "model=gru", "dataset=chapman"], "Use decision=mean"),
        (["decision=learned", "dataset.n_intervals=50"], "at least 64 RR intervals"),
        (["fit.balance=some"], "none, class, subject"),
    ],
)
def test_refused_before_any_work(tmp_path, overrides, message):
    with pytest.raises(HrvnetError, match=message):
        run("train", tmp_path / "run", *overrides)
    assert not (tmp_path / "run").exists()


def test_a_run_that_cannot_start_leaves_its_folder_free(tmp_path):
    with pytest.raises(HrvnetError, match="at least 223 pixels"):
        run("train", tmp_path, "model=alexnet", *TINY["alexnet"], "dataset.n_intervals=100")
    assert run("train", tmp_path, "model=hrv_logistic", *SMALL_RR)["metrics"]


def test_a_users_recordings_table_is_not_written_over(tmp_path):
    (tmp_path / "recordings.csv").write_text("mine")
    with pytest.raises(HrvnetError, match="already holds results"):
        run("train", tmp_path, "model=hrv_logistic", *SMALL_RR, "decision=learned")
    run("train", tmp_path, "model=hrv_logistic", *SMALL_RR)
    assert (tmp_path / "recordings.csv").read_text() == "mine"


def test_a_slow_run_names_the_alternative(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(training, "_SLOW_S", 0)
    run("train", tmp_path, "model=rr_net", *SMALL_RR, "split.folds=1", "fit.steps_per_epoch=8")
    assert "try: python -m hrvnet.train experiment=demo" in capsys.readouterr().err


@pytest.mark.parametrize(("units", "precision"), [(True, "bf16-mixed"), (False, "32-true")])
def test_precision_follows_the_cpu(tmp_path, monkeypatch, units, precision):
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: units)
    assert automatic_precision("cpu") == precision
    assert (
        run("train", tmp_path, "model=resnet1d", *SMALL_ECG, "model.width=0.1", "split.folds=1")[
            "folds"
        ][0]["precision"]
        == precision
    )


@pytest.mark.parametrize("preset", ["gpu", "mps"])
def test_a_missing_device_is_named(tmp_path, preset):
    if torch.accelerator.is_available():
        pytest.skip("this machine has an accelerator")
    with pytest.raises(HrvnetError, match="trainer settings cannot work here"):
        run("train", tmp_path, "model=rr_net", "dataset=demo", "logger=none", f"trainer={preset}")


@pytest.mark.cuda
@pytest.mark.parametrize("model", TINY)
def test_a_short_training_on_a_gpu(tmp_path, model):
    results = run("train", tmp_path, f"model={model}", *TINY[model], "trainer.accelerator=cuda")
    assert results["folds"][0]["device"] == "cuda"
