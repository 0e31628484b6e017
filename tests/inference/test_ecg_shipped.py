import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hrvnet
from hrvnet import predict
from hrvnet.datasets import load_ptbxl
from hrvnet.datasets.labels import load_label_set
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.experiment.preparing import misplaced_electrodes
from hrvnet.experiment.pretrained.stored_model import StoredModel
from hrvnet.inference.explain.evidence import find_evidence
from hrvnet.io.results import read_csv
from hrvnet.signals.ecg.channels import LEADS, LIMB_LEADS
from hrvnet.signals.ecg.observations import observations
from tests.support import config_of, run, twelve_leads, write_challenge


@pytest.fixture(scope="module")
def model():
    return hrvnet.load("ecg")


def test_it_is_small_calibrated_and_of_the_documented_command(model):
    _, config = config_of("train", "experiment=ecg_shipped")
    assert (Path(hrvnet.__file__).parent / "inference/shipped/ecg.ckpt").stat().st_size <= 5e6
    assert model.classes == list(load_label_set(config["dataset"]["labels"]).classes)
    assert (model.provenance[0]["dataset"], model.provenance[0]["fold"]) == ("ptbxl", 10)
    assert len(model.networks[0].waves) == config["model"]["members"]
    assert model.task.thresholds.keys() == set(model.classes)


def test_it_ranks_synthetic_rhythms_rightly(model):
    rhythms = ("afib", "gsvt", "sb", "sr")
    chances = {name: model.predict(twelve_leads(name), fs_hz=250).probabilities for name in rhythms}
    for rhythm, finding in {"afib": "afib", "gsvt": "stach", "sb": "sbrad"}.items():
        *_, second, first = sorted(rhythms, key=lambda name: chances[name][finding])
        assert first == rhythm
        assert chances[first][finding] > 10 * chances[second][finding]


def test_it_points_at_a_premature_ventricular_beat(model):
    signals, beats, symbols = synthetic_ecg("sr", 10, 250, np.random.default_rng(1), 0.1)
    [beat] = beats[symbols == "V"]
    signals.values[:, beat - 100 :] = np.roll(signals.values[:, beat - 100 :], -60, 1)
    prediction = model.predict(signals.values, fs_hz=250, leads=signals.names)
    assert "pvc" in prediction.findings
    found = find_evidence(model, prediction.pieces.samples[0], "pvc")
    np.testing.assert_allclose(found.leading_beats(), [(beat - 60) / 250], atol=0.1)


def test_the_command_lists_the_findings_and_draws_their_evidence(tmp_path, capsys):
    write_challenge(tmp_path / "a", twelve_leads("gsvt"))
    page = tmp_path / "page.html"
    assert predict.run(["ecg", str(tmp_path / "a.hea"), "--json", "--report", str(page)]) == 0
    [answer] = json.loads(capsys.readouterr().out)
    assert "stach" in answer["findings"]
    text = page.read_text()
    places = [
        text.index(words)
        for words in ("The model finds", "QTc, ms", "The ECG from", "threshold, %")
    ]
    assert places == sorted(places) and "Evidence for sinus" not in text
    assert text.count("Evidence for") == len(set(answer["findings"]) - {"stach"})


@pytest.fixture(scope="module")
def healthy():
    """Fold 10's first records that are labelled normal and nothing else."""
    cohort = load_ptbxl("findings", limit=400, fs_hz=100.0, n_samples=1000, leads=list(LEADS))
    unseen = cohort.table["subject"].map(cohort.official_folds) == 10
    return cohort.samples[unseen & (cohort.table["label"] == "normal")][:8]


def from_eight(leads):
    return np.vstack([leads[:2], np.array(list(LIMB_LEADS.values())) @ leads[:2], leads[-6:]])


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("fault", "limbs", "chest"),
    [
        (None, [[1, 0], [0, 1]], 1),
        ("arms_swapped", [[-1, 0], [-1, 1]], 1),
        ("right_arm_left_leg_swapped", [[1, -1], [0, -1]], 1),
        ("inverted", [[-1, 0], [0, -1]], -1),
    ],
)
def test_misplaced_electrodes_lead_in_place_of_findings(model, healthy, fault, limbs, chest):
    records = [from_eight(np.vstack([limbs @ x[:2], chest * x[6:]])) for x in healthy]
    for answer in (model.predict(x, fs_hz=100) for x in records):
        assert answer.to_dict()["electrodes"] == fault
        assert answer.summary.startswith("It seems that") == bool(fault)
        assert ("verified" in answer.reading["lead order"]) == (fault is None)
        assert not (fault and set(answer.findings) - {"sbrad", "pac"})
    assert hrvnet.measure(records[0], fs_hz=100).to_dict()["electrodes"] == fault
    settings = model.preprocessing
    cohort = hrvnet.cohort_from_arrays(records, ["a", "b"] * 4, None, settings, fs_hz=100)
    assert list(misplaced_electrodes(cohort).values()) == [fault] * 8 * bool(fault)


def paced_out(times_s, width_s=0.0):
    """A synthetic beat at each time, stretched around its R peak to be wide if asked."""
    leads = twelve_leads("sb", 10, 500)
    at = hrvnet.detect_beats(leads[1], 500)[2]
    offsets = np.arange(-50, 180) / 2.2 if width_s else np.arange(-130, 230)
    beat = np.array([np.interp(at + offsets, np.arange(5000), lead) for lead in leads])
    beat -= np.linspace(beat[:, 0], beat[:, -1], len(offsets), axis=1)
    record = np.random.default_rng(0).normal(0, 0.005, (12, 5400))
    for start in (500 * np.array(times_s)).astype(int):
        record[:, start : start + len(offsets)] += beat
    return from_eight(record[:, :5000])


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (paced_out([0.1, 1, 1.9, 2.8, 7.3, 8.2, 9.1]), "with a pause of 4.5 s"),
        (paced_out(np.arange(0, 10, 60 / 130), 0.16), "regular and wide at 130 a minute"),
        (paced_out(np.delete(np.arange(0.1, 10, 0.8), 5)), "with a pause of 1.6 s"),
    ],
    ids=["pause", "wide", "dropped beat"],
)
def test_an_unknown_rhythm_is_described_and_never_normal_or_sinus(model, record, words):
    answer = model.predict(record, fs_hz=500)
    assert "a rhythm that it does not know" in answer.summary and words in answer.summary
    assert not {"normal", "sbrad", "stach"} & set(answer.findings)


@pytest.mark.parametrize("name", ["ecg", "strip"])
def test_a_pause_across_two_windows_leads_the_answer(name):
    halves = [paced_out(np.arange(0.3, 8.5, 1.0)), paced_out(np.arange(1.5, 10, 1.0))]
    answer = hrvnet.load(name).predict(np.hstack(halves), fs_hz=500)
    assert list(answer.alerts) == ["a pause of 3.2 s"]
    assert answer.summary.startswith("It has a pause of 3.2 s, from 0:0")


@pytest.mark.parametrize(
    ("bpm", "finding"), [(58, "sbrad"), (62, None), (98, None), (103, "stach")]
)
def test_the_rate_decides_between_the_sinus_rhythms(model, bpm, finding):
    found = model.predict(paced_out(np.arange(0, 10, 60 / bpm)), fs_hz=500).findings
    assert set(found) & {"sbrad", "stach"} == {finding} - {None}


def test_st_elevation_and_a_long_qt_are_measured(model):
    leads = twelve_leads("sb", 10, 500)
    ecg = hrvnet.measure(leads, fs_hz=500).ecg
    assert not observations(ecg, LEADS)
    for at in ecg.beats[:-1]:
        leads[1, at + 12 : at + 140] += 0.2
    answer = model.predict(from_eight(leads), fs_hz=500)
    assert re.search(r"show ST elevation of up to 0\.[12]\d mV in II, III, aVF", answer.summary)
    assert "normal" not in answer.findings
    long = replace(ecg, measurements=replace(ecg.measurements, qtc_ms=505))
    assert "QTc 505" in observations(long, LEADS)["long_qt"]
    assert not observations(
        replace(long, measurements=replace(long.measurements, qrs_ms=140)), LEADS
    )


def test_evaluate_lists_what_predict_lists_and_old_runs_keep_their_model(model, tmp_path):
    records = {"a": paced_out([0.1, 1, 1.9, 2.8, 7.3, 8.2, 9.1]), "b": twelve_leads("sb", 25, 500)}
    for name, leads in records.items():
        write_challenge(tmp_path / name, leads, fs_hz=500)
    (tmp_path / "labels.csv").write_text("file,label\na,other_rhythm;cd\nb,sbrad")
    words = ["checkpoint=ecg", "dataset=ecg_folder", f"dataset.path='{tmp_path}'", "logger=none"]
    run("evaluate", tmp_path / "run", *words)
    said = [model.predict(tmp_path / f"{name}.hea").label for name in records]
    assert read_csv(tmp_path / "run/records.csv")["predicted"].tolist() == said
    begun = json.loads((tmp_path / "run/config.json").read_text())
    begun["config"]["model_digest"] = "2b5589261e80948a"
    (tmp_path / "run/config.json").write_text(json.dumps(begun))
    stored = StoredModel.for_job(begun["config"], "checkpoint", "model_digest")
    assert (stored.digest(), len(stored.model.classes)) == ("2b5589261e80948a", 13)
