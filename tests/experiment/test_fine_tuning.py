import json

import numpy as np
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError, export
from hrvnet.datasets import load_demo_ecg
from hrvnet.experiment.fold.assembly import make_fold_parts, make_folds
from hrvnet.experiment.preparing import load_cohort
from hrvnet.experiment.pretrained.fine_tuning import with_pretrained
from hrvnet.experiment.pretrained.stored_model import StoredModel
from tests.support import QUICK, SMALL_RR, config_of, run, twelve_leads, write_challenge


@pytest.fixture(scope="module")
def hospital(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("hospital"), ["file,label,subject"]
    for k in range(12):
        rhythm = ("sr", "gsvt", "afib")[k % 3]
        write_challenge(folder / f"r{k}", twelve_leads(rhythm, 5, seed=700 + k))
        rows.append(f"r{k},{rhythm},p{k}")
    (folder / "labels.csv").write_text("\n".join(rows))
    return ["dataset=ecg_folder", f"dataset.path='{folder}'", "split=holdout", *QUICK]


def changed(before, after):
    old, new = (torch.load(path / "model.ckpt", weights_only=True) for path in (before, after))
    old, new = old["state_dict"], new["state_dict"]
    return {key for key in old if not np.array_equal(old[key], new[key])}, set(old)


@pytest.mark.parametrize(
    "model", ["resnet1d", "cnn_rbpnn_beats", "mc_dcnn", "gru", "lstm_forest", "findings"]
)
def test_a_new_head_on_a_frozen_body(tmp_path, trained, multi_label, hospital, model):
    source = (multi_label if model == "findings" else trained(model)) / "fold1"
    results = run("train", tmp_path, f"pretrained='{source}'", "freeze=true", *hospital)
    tuned = hrvnet.load(tmp_path)
    assert tuned.classes == ["afib", "gsvt", "sr"] and tuned.preprocessing.fs_hz == 64
    assert "only the head was trained" in results["notes"][0]
    different, every = changed(source, tmp_path / "fold1")
    first = next(key for key, _ in tuned.networks[0].named_parameters() if "." in key)
    assert different and f"network.{first}" in every - different
    assert not any("running_" in key for key in different)


def test_the_whole_network_continues_from_its_weights(tmp_path, trained, hospital):
    source = trained("resnet1d") / "fold1"
    run("train", tmp_path, f"pretrained='{source}'", *hospital, "fit.lr=1e-4")
    old, new = (
        dict(hrvnet.load(path).networks[0].named_parameters()) for path in (source, tmp_path)
    )
    moved = [(old[key] - new[key]).abs().max() for key in old if old[key].shape == new[key].shape]
    assert 0 < moved[0] <= max(moved) < 1e-3 and len(moved) < len(old)
    checkpoints = [
        torch.load(p / "model.ckpt", weights_only=True) for p in (source, tmp_path / "fold1")
    ]
    assert set(checkpoints[0]["seen"].tolist()) < set(checkpoints[1]["seen"].tolist())


def test_a_network_that_times_beats_gets_no_rotated_windows(hospital):
    config, _ = with_pretrained(config_of("train", "pretrained=ecg", *hospital)[1])
    cohort = load_cohort(config)
    _, data = make_fold_parts(config, cohort, make_folds(config, cohort)[0])
    assert config["model"]["_target_"] == "hrvnet.networks.BeatNet"
    assert (config["fit"]["augment"]["shift"], data.augment["shift"]) == (1, 0)


def test_no_fold_starts_from_weights_that_saw_its_test_records(tmp_path, trained):
    source = trained("rr_net")
    with pytest.raises(HrvnetError, match=r"trained on 4 records that fold 2 tests \(demo"):
        run("train", tmp_path, f"pretrained='{source / 'fold1'}'", *SMALL_RR)
    assert not list(tmp_path.glob("fold*"))
    run("train", tmp_path, f"pretrained='{source}'", "freeze=true", *SMALL_RR, "fit.lr=1e-9")
    for fold in ("fold1", "fold2"):
        old, new = (hrvnet.load(path / fold).state_dict() for path in (source, tmp_path))
        torch.testing.assert_close(old, new, atol=1e-6, rtol=0)
    assert json.loads((tmp_path / "config.json").read_text())["config"]["model"]["name"] == "rr_net"


@pytest.mark.parametrize(
    ("model", "overrides", "message"),
    [
        ("rr_net", ["model=alexnet"], "holds model=rr_net. Leave model=alexnet out"),
        ("hrv_logistic", [], "no weights to continue from"),
        ("resnet1d", [], "reads ECG leads"),
        (None, ["freeze=true"], "Add pretrained"),
        (None, ["trainer.max_epochs=0"], "only calibrates a trained model"),
        (None, ["transient=[chf]"], "classes of an ECG dataset"),
    ],
)
def test_refusals(tmp_path, trained, model, overrides, message):
    source = [f"pretrained='{trained(model)}'"] if model else []
    with pytest.raises(HrvnetError, match=message):
        run("train", tmp_path, *source, *SMALL_RR, *overrides)


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Two of the shipped model's classes under other names, and one of its own."""
    folder, rows = tmp_path_factory.mktemp("ward"), ["file,label"]
    for k in range(24):
        rhythm, label = (("sb", "slow"), ("afib", "AFIB;mine"), ("sr", "mine"))[k % 3]
        write_challenge(folder / f"r{k}", twelve_leads(rhythm, seed=800 + k))
        rows.append(f"r{k},{label}")
    (folder / "labels.csv").write_text("\n".join(rows))
    start = ["pretrained=ecg", "rename={slow:sbrad}", "split=holdout", *QUICK]
    return ["dataset=ecg_folder", f"dataset.path='{folder}'", *start]


def test_each_class_keeps_its_weights_by_name(tmp_path, ward):
    results = run("train", tmp_path, *ward, "freeze=true", "fit.lr=1e-9")
    assert "for all classes but the new mine." in results["notes"][1]
    old, new = hrvnet.load("ecg"), hrvnet.load(tmp_path)
    x = torch.tensor(twelve_leads(fs_hz=100)[None], dtype=torch.float32)
    before, after = (
        dict(zip(m.classes, m.networks[0](x)[0].tolist(), strict=True)) for m in (old, new)
    )
    assert [after["AFIB"], after["slow"]] == pytest.approx(
        [before["afib"], before["sbrad"]], abs=1e-4
    )


def test_no_epoch_fits_only_calibration_and_thresholds(tmp_path, ward):
    results = run(
        "train", tmp_path, *ward, "trainer.max_epochs=0", "dataset.labels=[slow,AFIB,mine]"
    )
    old, new = hrvnet.load("ecg"), hrvnet.load(tmp_path)
    torch.testing.assert_close(old.state_dict(), new.state_dict(), atol=0, rtol=0)
    moved = {n for n in old.classes if old.task.thresholds[n] != new.task.thresholds[n]}
    assert moved == {"afib"} and "too few cases of mi, sttc" in " ".join(results["notes"])
    assert results["metrics"]["record"]["classes"]["sbrad"]["count"] == 3
    assert new.training_data.ranges == old.training_data.ranges
    shares = dict(zip(new.classes, new.training_data.shares["samples"], strict=True))
    assert shares["afib"] == pytest.approx(1 / 3) and shares["mi"] > 0.1
    assert new.limits == old.limits != ""
    export.run([str(tmp_path), str(tmp_path / "shared.ckpt"), "--strip"])
    stripped = StoredModel.open(tmp_path / "shared.ckpt")
    [exposure] = stripped.exposures(load_demo_ecg(4), {"name": "ptbxl"})
    assert exposure.seen.all() and "trained on ptbxl and ecg_folder" in exposure.doubt


def test_calibration_takes_the_models_label_set():
    words = ["pretrained=ecg", "dataset=chapman", "trainer.max_epochs=0"]
    config, stored = with_pretrained(config_of("train", *words)[1])
    assert config["dataset"]["labels"] == stored.model.provenance[0]["labels"]
