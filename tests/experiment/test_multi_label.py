import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score

import hrvnet
from hrvnet import calibrate
from hrvnet.datasets import load_demo_ecg
from hrvnet.experiment import training
from hrvnet.experiment.fold.assembly import make_folds
from hrvnet.experiment.fold.callbacks import Checkpoints
from tests.support import TINY, config_of, run

CLASSES = ["afib", "stach", "sbrad", "normal", "pvc"]
SETTINGS = ["model=resnet1d", *TINY["resnet1d"], "dataset.labels=findings"]


def test_the_run_folder(multi_label):
    results = json.loads((multi_label / "results.json").read_text())
    table = pd.read_csv(multi_label / "predictions.csv", keep_default_na=False)
    assert list(table.columns[4:]) == [
        "label",
        "predicted",
        *(f"{kind}_{name}" for kind in "yp" for name in CLASSES),
    ]
    assert table["label"].str.contains(";").any()
    for row in table.to_dict("records"):
        thresholds = results["folds"][row["fold"] - 1]["thresholds"]
        assert row["label"] == ";".join(n for n in CLASSES if row[f"y_{n}"] == 1)
        assert row["predicted"] == ";".join(n for n in CLASSES if row[f"p_{n}"] >= thresholds[n])
    areas = [
        roc_auc_score(rows.filter(regex="^y_"), rows.filter(regex="^p_"))
        for _, rows in table.groupby("fold")
    ]
    assert results["metrics"]["segment"]["mean"]["auroc"] == pytest.approx(sum(areas) / 2)
    assert 0 <= results["validation_auroc"] <= 1


def test_a_split_by_record_says_so(tmp_path, monkeypatch, capsys):
    load = training.load_cohort
    monkeypatch.setattr(training, "load_cohort", lambda c: replace(load(c), subjects_known=False))
    assert not run("train", tmp_path, *SETTINGS, "split.folds=1")["dataset"]["subjects_known"]
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "the split is by record" in text


def test_test_subjects_set_no_threshold(tmp_path, multi_label, monkeypatch):
    tested = json.loads((multi_label / "fold1/fold.json").read_text())["subjects"]["test"]
    load = training.load_cohort

    def spoiled(config):
        cohort = load(config)
        return replace(cohort, unlabelled=dict.fromkeys(tested, ("afib", "pvc")))

    monkeypatch.setattr(training, "load_cohort", spoiled)
    results = run("train", tmp_path, *SETTINGS, "split.folds=1")
    ours, theirs = (
        torch.load(path / "fold1/model.ckpt", weights_only=True) for path in (tmp_path, multi_label)
    )
    assert ours["calibration"] == theirs["calibration"]
    torch.testing.assert_close(ours["state_dict"], theirs["state_dict"], atol=0, rtol=0)
    assert results["metrics"]["segment"]["classes"]["afib"]["auroc"] is None


def test_it_resumes_to_the_same_predictions(tmp_path, monkeypatch):
    settings = ["model=beat_net", *TINY["beat_net"], *SETTINGS[-1:], "split.folds=1"]
    settings += ["trainer.max_epochs=2"]
    run("train", tmp_path / "whole", *settings)
    save = Checkpoints.on_train_epoch_end
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Checkpoints, "on_train_epoch_end", lambda *given: (save(*given), 1 / 0))
        run("train", tmp_path / "broken", *settings)
    assert (tmp_path / "broken/fold1/last.ckpt").exists()
    run("train", tmp_path / "broken", *settings)
    whole, broken = ((tmp_path / n / "predictions.csv").read_text() for n in ("whole", "broken"))
    assert whole == broken


def test_calibrate_fits_thresholds_to_the_out_of_fold_logits(tmp_path, multi_label):
    calibrate.run([str(multi_label), str(multi_label / "fold1"), str(tmp_path / "a.ckpt")])
    cohort = load_demo_ecg(24, "findings", fs_hz=64, n_samples=320)
    table, logits = pd.read_csv(multi_label / "predictions.csv"), []
    for fold, rows in table.groupby("fold"):
        own = hrvnet.load(multi_label / f"fold{fold}")
        x = own.batch_of(cohort.samples[cohort.table["record"].isin(rows["record"])])
        logits.append(own.networks[0](own.transform(x)).numpy())
    truth = table.filter(regex="^y_").to_numpy(float)
    expected = own.task.__class__(own.classes).calibrated(np.vstack(logits), truth, 24)
    fitted = hrvnet.load(tmp_path / "a.ckpt").task
    common = np.array(own.classes)[truth.sum(0) >= 5]
    assert len(common) and all(
        fitted.biases[n] == pytest.approx(expected.biases[n], abs=0.01) for n in common
    )
    with pytest.raises(hrvnet.HrvnetError, match="rules need the classes"):
        calibrate.run(
            [str(multi_label), str(multi_label / "fold1"), str(tmp_path / "b"), "--rules"]
        )


def test_official_folds_can_be_kept_for_a_later_test():
    cohort = load_demo_ecg(24, "findings", fs_hz=64, n_samples=320)
    cohort = replace(
        cohort, official_folds={s: k % 3 for k, s in enumerate(cohort.table["subject"])}
    )
    _, config = config_of("train", "split.n_folds=2", "+split.without=[2]")
    for fold in make_folds(config, cohort):
        assert sorted(np.r_[fold.train, fold.validation, fold.test]) == [
            k for k in range(24) if k % 3 < 2
        ]
