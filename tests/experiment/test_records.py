"""A record has one answer, which training, `evaluate` and `predict` share."""

import json
import re
from dataclasses import asdict

import numpy as np
import pytest

import hrvnet
from hrvnet.datasets import load_chapman, load_ptbxl
from hrvnet.io.results import read_csv
from hrvnet.reports.run.comparison import compare, find_runs
from tests.support import QUICK, run, twelve_leads, write_challenge

SMALL = ["model=resnet1d", "model.width=0.1", "dataset.fs_hz=64", "dataset.n_samples=320"]


@pytest.fixture(scope="module", params=["", ";stach"], ids=["one label", "several"])
def clinic(request, tmp_path_factory):
    """Records of 3 to 17 s, in windows of 5 s, and a run on them."""
    folder, rows = tmp_path_factory.mktemp("clinic"), ["file,label"]
    for k in range(18):
        rhythm = ("sr", "afib")[k % 2]
        write_challenge(folder / f"r{k}", twelve_leads(rhythm, (3, 6, 17)[k % 3], seed=900 + k))
        rows.append(f"r{k},{rhythm}{request.param if k % 4 == 0 else ''}")
    (folder / "labels.csv").write_text("\n".join(rows))
    dataset = ["dataset=ecg_folder", f"dataset.path='{folder}'"]
    run("train", folder / "run", *dataset, *SMALL, "split=holdout", *QUICK)
    return folder, dataset


def test_training_and_evaluate_say_what_predict_says(clinic, tmp_path):
    folder, dataset = clinic
    run("evaluate", tmp_path, f"checkpoint='{folder / 'run'}'", *dataset, "logger=none")
    model = hrvnet.load(folder / "run")
    for path in (folder / "run", tmp_path):
        records = read_csv(path / "records.csv")
        scores = json.loads((path / "results.json").read_text())["metrics"]
        assert scores["record"]["count"] == len(records) < scores["segment"]["count"]
        assert scores["record"]["classes"]["afib"]["count"] == sum(records["label"] == "afib")
        assert set(records["windows"]) == {1, 2, 4}
        for row in records.fillna("").to_dict("records"):
            answer = model.predict(folder / f"{row['record']}.hea")
            assert answer.label == row["predicted"]
            for name, probability in answer.probabilities.items():
                assert row[f"p_{name}"] == pytest.approx(probability, abs=1e-5)
        assert f"on {len(records)} records" in (path / "report.html").read_text()
    table = compare(find_runs([tmp_path]))
    assert table[model.task.headline].item() == scores["record"]["mean"][model.task.headline]


def test_padding_is_not_counted_and_a_short_record_is_named():
    model, leads = hrvnet.load("ecg"), twelve_leads("sb", 10, 500)
    answer = model.predict(leads[:, :2600], fs_hz=500)
    assert answer.applicable and not any("sampling rate" in text for text in answer.warnings)
    assert any("It lasts 5.2 s" in text for text in answer.warnings)
    assert not any("It lasts" in text for text in model.predict(leads, fs_hz=500).warnings)


@pytest.mark.real_data
def test_joined_real_records():
    model = hrvnet.load("ecg")
    cohort = load_ptbxl("findings", limit=1500, **asdict(model.preprocessing))
    unseen = cohort.table[cohort.table["subject"].map(cohort.official_folds) == 10]
    normal = list(cohort.samples[unseen.index[unseen["label"] == "normal"]])
    early = cohort.samples[unseen.index[unseen["label"].str.contains("pvc")]]
    clearest = early[model.score(early)[:, model.classes.index("pvc")].argmax()]
    minute = np.hstack([*normal[:3], clearest, *normal[3:5]])
    for repeats in (1, 10):
        answer = model.predict(np.tile(minute, repeats), fs_hz=100)
        assert "pvc" in answer.findings and answer.seen_s["pvc"][0] == [30, 40]
        assert "0:30 to 0:40" in " ".join(answer.basis)
    assert len(normal) > 50 and model.predict(np.hstack(normal), fs_hz=100).findings == ["normal"]


@pytest.mark.real_data
def test_fibrillation_in_five_seconds():
    model = hrvnet.load("ecg")
    cohort = load_chapman("findings", limit=300, **asdict(model.preprocessing))
    halves = np.pad(cohort.samples[..., :500], ((0, 0), (0, 0), (0, 500)), mode="median")
    said = model.task.decide(model.score(halves))[:, model.classes.index("afib")]
    truth = cohort.members[:, cohort.classes.index("afib")]
    assert said[truth].mean() > 0.75 and said[~truth].mean() < 0.08


def test_what_lasts_but_shows_only_in_a_part_is_named_as_a_sign():
    parts = [twelve_leads(rhythm, seconds, 500) for rhythm, seconds in (("sr", 30), ("sb", 20))]
    model = hrvnet.load("ecg")
    answer = model.predict(np.hstack(parts), fs_hz=500)
    assert "sbrad" not in answer.findings
    assert re.search("signs of sinus bradycardia[^.]*0:30 to 0:50", " ".join(answer.basis))
