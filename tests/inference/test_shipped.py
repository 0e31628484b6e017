import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hrvnet
from hrvnet import HrvnetError, predict
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.synthetic import synthetic_rr
from hrvnet.io import read_intervals
from tests.support import config_of, intervals_ms

FILE = Path(hrvnet.__file__).parent / "inference/shipped/chf.ckpt"


def test_it_is_small_and_of_the_documented_command():
    model, (_, config) = hrvnet.load("chf"), config_of("train", "experiment=chf_shipped")
    assert FILE.stat().st_size <= 3e6
    assert model.provenance[0]["subjects"] == {"train": 83, "validation": 0, "test": 0}
    assert model.provenance[0]["model"] == config["model"]["name"]
    assert not model.preprocessing.beat_labels and model.decisions
    assert model.track_record and len(model.training_data.screened) == 4


def test_the_command_scores_a_file_beside_a_data_folder_called_chf(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("chf").mkdir()
    np.savetxt("chf/rr.txt", intervals_ms(700), "%d")
    assert predict.run(["chf", "chf/rr.txt", "--json"]) == 0
    [answer] = json.loads(capsys.readouterr().out)
    assert len(answer["segments"]) == 2 and "NYHA" in answer["warnings"][-1]


def test_a_run_called_chf_keeps_its_name(trained, tmp_path, monkeypatch, capsys):
    shutil.copytree(trained("hrv_logistic"), tmp_path / "chf")
    monkeypatch.chdir(tmp_path)
    assert hrvnet.load("chf").provenance[0]["model"] == "hrv_logistic"
    assert "not the shipped model" in capsys.readouterr().err
    Path("chf/results.json").unlink()
    with pytest.raises(HrvnetError, match="no finished training run"):
        hrvnet.load("chf")


@pytest.mark.real_data
@pytest.mark.parametrize("record", ["nsr001", "chf205"])
def test_two_training_people_get_their_class_from_labels_or_plain_text(record, tmp_path):
    path, _ = Database(f"{record[:3]}2db").fetch([f"{record}.ecg", f"{record}.hea"])
    np.savetxt(tmp_path / "rr.txt", 1000 * read_intervals(path).rr_s, "%.0f")
    model = hrvnet.load("chf")
    labelled, plain = model.predict(path), model.predict(tmp_path / "rr.txt")
    assert plain.label == record[:3]
    assert plain.probabilities == pytest.approx(labelled.probabilities, abs=1e-6)


def test_fibrillation_in_a_part_of_the_recording_leads_everywhere(tmp_path, capsys):
    rng = np.random.default_rng(0)
    rr_s = synthetic_rr(3000, False, rng)
    np.savetxt(tmp_path / "calm.txt", rr_s, "%.4f")
    np.savetxt(tmp_path / "mixed.txt", np.r_[rr_s, rng.uniform(0.4, 1, 1100)], "%.4f")
    answer = hrvnet.load("chf").predict(tmp_path / "mixed.txt")
    assert answer.applicable and answer.summary.startswith("The rhythm is irregular")
    assert answer.summary.endswith("The model chose only between these two.")
    files = [str(tmp_path / name) for name in ("calm.txt", "mixed.txt")]
    predict.run(["chf", *files, "--csv", str(tmp_path / "a.csv")])
    calm, mixed = capsys.readouterr().out.splitlines()[1:3]
    assert mixed.split()[1] == "irregular" and "irregular" not in calm
    assert "irregular rhythm for 2" in (tmp_path / "a.csv").read_text()
