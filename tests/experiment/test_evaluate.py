import json
import shutil

import numpy as np
import pandas as pd
import pytest

import hrvnet
from hrvnet import HrvnetError
from hrvnet.datasets import load_demo
from hrvnet.datasets.synthetic import synthetic_rr
from hrvnet.reports.run.comparison import compare, find_runs
from tests.processes import shell
from tests.support import ROOT, run, twelve_leads, write_annotations, write_challenge

FIXTURES = ROOT / "tests/fixtures"
DEMO = ["dataset=demo", "dataset.segments=3", "logger=none"]


def evaluate(folder, model, *overrides):
    results = run("evaluate", folder, f"checkpoint='{model}'", "logger=none", *overrides)
    return results, pd.read_csv(folder / "predictions.csv", keep_default_na=False)


def strangers(folder, labels=("NSR", "CHF", "NSR", "CHF")):
    folder.mkdir()
    for k, label in enumerate(labels):
        rr_s = synthetic_rr(700, label == "CHF", np.random.default_rng(100 + k))
        np.savetxt(folder / f"{k}.txt", rr_s, "%.7f")
    rows = [f"{k}.txt,{label},p{k}" for k, label in enumerate(labels)]
    (folder / "labels.csv").write_text("\n".join(["file,label,subject", *rows]))
    return ["dataset=rr_folder", f"dataset.path='{folder}'"]


@pytest.mark.parametrize("model", ["hrv_logistic", "rr_ensemble_wavelet"])
def test_a_fold_on_its_own_dataset_repeats_its_test(tmp_path, trained, model):
    fold = trained(model) / "fold1"
    results, table = evaluate(tmp_path, fold, *DEMO, "dataset.subjects=8")
    pd.testing.assert_frame_equal(table, pd.read_csv(fold / "test.csv"), atol=1e-5)
    assert "4 of these 8 records, or on their subjects. They are left out" in results["notes"][0]
    assert "They are left out" in (tmp_path / "report.html").read_text()
    assert (fold / "recordings.csv").exists() == (tmp_path / "recordings.csv").exists()


def test_a_model_that_has_seen_everyone(tmp_path, trained):
    settings = [trained("hrv_logistic"), *DEMO, "dataset.subjects=8"]
    with pytest.raises(HrvnetError, match="8 of these 8 records.*seen=keep"):
        evaluate(tmp_path, *settings)
    results, table = evaluate(tmp_path, *settings, "seen=keep")
    assert len(table) == 24 and "flatters the model" in results["notes"][0]


def test_a_renamed_excerpt_of_a_training_record_is_noticed(tmp_path, trained):
    fold = trained("hrv_logistic") / "fold1"
    subject = json.loads((fold / "fold.json").read_text())["subjects"]["train"][0]
    cohort, settings = load_demo(8, 3), strangers(tmp_path / "own")
    rr_s = cohort.samples[cohort.table["subject"] == subject, 0].ravel()
    np.savetxt(tmp_path / "own/0.txt", rr_s[137:], "%.7f")
    shutil.copy(fold / "model.ckpt", tmp_path / "alone.ckpt")
    _, table = evaluate(tmp_path / "run", tmp_path / "alone.ckpt", *settings)
    assert sorted(set(table["subject"])) == ["p1", "p2", "p3"]


def test_it_agrees_with_predict_whatever_the_dataset_says(tmp_path, trained):
    settings = strangers(tmp_path / "own")
    runs = [tmp_path / "runs" / name for name in ("hrv_logistic", "rr_net")]
    for folder in runs:
        results, table = evaluate(folder, trained(folder.name), *settings, "dataset.n_intervals=99")
        answer = hrvnet.load(trained(folder.name)).predict(tmp_path / "own/1.txt")
        own = table[table["subject"] == "p1"]
        np.testing.assert_allclose(own["p_chf"], answer.segments["p_chf"], atol=1e-5)
        assert set(own["label"]) == {"chf"} and results["config"]["dataset"]["n_intervals"] == 300
    assert compare(find_runs([tmp_path / "runs"]))["baseline"].tolist() == ["", "hrv_logistic"]
    with pytest.raises(HrvnetError, match="other settings"):
        evaluate(runs[0], trained("rr_net"), *settings)


def test_classes_are_matched_by_name(tmp_path, trained):
    model, settings = trained("hrv_logistic"), strangers(tmp_path / "own", ("well", "CHF", "flu"))
    results, table = evaluate(tmp_path / "a", model, *settings)
    assert set(table["subject"]) == {"p1"}
    assert "cohort's flu, well" in results["notes"][0] and "model's nsr" in results["notes"][2]
    _, table = evaluate(tmp_path / "b", model, *settings, "rename={well:nsr}")
    assert dict(zip(table["subject"], table["label"], strict=True)) == {"p0": "nsr", "p1": "chf"}
    with pytest.raises(HrvnetError, match="classes nsr, chf, and the cohort well, flu"):
        evaluate(tmp_path / "c", model, *settings, "dataset.labels=[well,flu]")
    with pytest.raises(HrvnetError, match="reads RR intervals, and dataset=chapman holds ECG"):
        evaluate(tmp_path / "d", model, "dataset=chapman")


def test_a_multi_label_model_on_another_hospital(tmp_path, multi_label):
    codes = {"JS00001": "164889003,427172004", "JS00002": "426783006", "JS20000": "164890007"}
    codes |= {"A0001": "426783006", "A0002": "164889003", "JS00003": "164890007"}
    for k, (name, dx) in enumerate(codes.items()):
        write_challenge(tmp_path / "data" / name, twelve_leads(seconds=5, seed=500 + k), dx)
    settings = ["dataset=challenge", f"dataset.path='{tmp_path / 'data'}'"]
    results, table = evaluate(tmp_path / "run", multi_label, *settings)
    table = table.set_index("record").astype(str)
    assert results["config"]["dataset"]["labels"] == "findings"
    assert table["y_afib"][list(codes)].tolist() == ["1", "0", "1", "0", "1", "0"]
    assert table["y_normal"][list(codes)].tolist() == ["", "", "", "1", "0", ""]
    assert table["label"]["JS00001"] == "afib;pvc" and set(table["y_stach"]) == {""}
    assert "Subjects are unknown" in (tmp_path / "run/report.html").read_text()


def test_a_released_model_tells_what_it_saw_through_its_run_folder(tmp_path):
    fold = FIXTURES / "format2_rr/fold2"
    tested = json.loads((fold / "fold.json").read_text())["subjects"]["test"]
    _, table = evaluate(tmp_path / "a", fold, *DEMO, "dataset.subjects=8")
    assert sorted(set(table["subject"])) == tested
    shutil.copy(fold / "model.ckpt", tmp_path / "alone.ckpt")
    with pytest.raises(HrvnetError, match="trained on demo, and does not say on which records"):
        evaluate(tmp_path / "b", tmp_path / "alone.ckpt", *DEMO)


def test_the_dataset_must_be_named():
    done = shell("evaluate", "checkpoint=chf")
    assert (
        done.returncode == 1 and "Add dataset=NAME. Choose from: af2017, challenge, " in done.stderr
    )


def test_stored_hashes_still_recognise_their_records(tmp_path):
    fold = FIXTURES / "format3_blocks/fold2"
    shutil.copy(fold / "model.ckpt", tmp_path / "alone.ckpt")
    _, table = evaluate(tmp_path / "run", tmp_path / "alone.ckpt", *DEMO, "dataset.subjects=8")
    tested = json.loads((fold / "fold.json").read_text())["subjects"]["test"]
    assert sorted(set(table["subject"])) == tested


def test_the_external_cohort_is_for_testing_only(tmp_path, data_dir):
    for k, (name, annotator, fs_hz) in enumerate(
        [("nsrdb/16265", "atr", 128), ("nsrdb/16272", "atr", 128), ("chfdb/chf03", "ecg", 250)]
    ):
        write_annotations(data_dir / name, seed=900 + k, annotator=annotator, fs_hz=fs_hz)
    done = shell("evaluate", "checkpoint=chf", "dataset=chf_external", f"run_dir={tmp_path / 'a'}")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "a/predictions.csv")
    assert table.groupby("label")["subject"].nunique().to_dict() == {"chf": 1, "nsr": 2}
    assert "Only 2 of the 18 records of nsrdb" in done.stdout
    with pytest.raises(HrvnetError, match="for testing only"):
        run("train", tmp_path / "b", "model=hrv_logistic", "dataset=chf_external")
