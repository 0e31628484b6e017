import json
from pathlib import Path

import numpy as np
import pytest

import hrvnet
from hrvnet import predict
from hrvnet.datasets.labels import load_label_set
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.inference.explain.evidence import find_evidence
from tests.support import config_of, twelve_leads, write_challenge


@pytest.fixture(scope="module")
def model():
    return hrvnet.load("ecg")


def test_it_is_small_calibrated_and_of_the_documented_command(model):
    _, config = config_of("train", "experiment=ecg_shipped")
    assert (Path(hrvnet.__file__).parent / "inference/shipped/ecg.ckpt").stat().st_size <= 5e6
    assert model.classes == list(load_label_set("findings").classes)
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
    assert "Evidence for sinus tachycardia" in page.read_text()
