import json
from pathlib import Path

import numpy as np
import pytest

import hrvnet
from hrvnet import HrvnetError, predict
from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_pressure
from hrvnet.inference.screen.ranges import without_padding
from hrvnet.inference.screen.strips import unread_spans
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.locations import data_dir
from tests.support import config_of, twelve_leads, write_challenge

FS_HZ = 250


@pytest.fixture(scope="module")
def model():
    return hrvnet.load("strip")


def lead(rhythm="sr", seconds=30):
    return synthetic_ecg(rhythm, seconds, FS_HZ, np.random.default_rng(0))[0].values[0]


def fibrillating(ecg, start_s, end_s):
    """Put waves of about 5 Hz, as of ventricular fibrillation, in place of a stretch."""
    part = slice(start_s * FS_HZ, end_s * FS_HZ)
    steps = np.random.default_rng(0).normal(5, 8, len(ecg[part]))
    ecg[part] = 0.4 * np.sin(2 * np.pi * steps.cumsum() / FS_HZ)
    return ecg


def test_it_is_small_calibrated_and_of_the_documented_command(model):
    _, config = config_of("train", "experiment=af2017_shipped")
    assert (Path(hrvnet.__file__).parent / "inference/shipped/strip.ckpt").stat().st_size <= 3e6
    assert model.classes == list(model.groups) == ["normal", "afib", "other", "noisy"]
    assert len(model.networks[0].members) == config["model"]["members"]
    assert model.task.transient == config["transient"]
    assert model.provenance[0]["subjects"]["test"] == 0
    assert model.temperatures != [1.0]


@pytest.mark.parametrize("seconds", [9, 30, 65])
@pytest.mark.parametrize(
    ("rhythm", "label"), [("sr", "normal"), ("afib", "afib"), ("gsvt", "other")]
)
def test_it_names_synthetic_rhythms(model, rhythm, label, seconds):
    answer = model.predict(lead(rhythm, seconds), fs_hz=FS_HZ)
    assert (answer.label, answer.reasons, answer.alerts) == (label, [], {})
    assert answer.usable_s == pytest.approx(seconds)


def test_padding_is_in_no_measure(model):
    [window] = model.predict(lead(seconds=9), fs_hz=FS_HZ).pieces.samples
    assert without_padding(window).shape == (1, 900)
    with pytest.raises(HrvnetError, match="at least 8 s"):
        model.predict(lead(seconds=7), fs_hz=FS_HZ)


def test_polarity_and_unit_change_nothing(model):
    ecg = lead("afib")
    expected = model.predict(ecg, fs_hz=FS_HZ).probabilities
    assert model.predict(-ecg, fs_hz=FS_HZ).probabilities == expected
    for gain, offset in ((1e-3, 0), (0.03, 0), (30, 512), (1e5, -1e6)):
        answer = model.predict(gain * ecg + offset, fs_hz=FS_HZ)
        assert answer.applicable
        assert answer.probabilities == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("names", "options", "chosen"),
    [
        (["V5"], {}, 0),
        (["ch 7"], {}, 0),
        (["Resp", "MLII"], {}, 1),
        (["II", "I"], {}, 1),
        (["II", "I"], {"channel": "II"}, 0),
    ],
)
def test_any_ecg_lead_is_read(model, tmp_path, names, options, chosen):
    values = np.stack([lead("afib" if k == chosen else "sr", 10) for k in range(len(names))])
    write_challenge(tmp_path / "a", values, names=names)
    answer = model.predict(tmp_path / "a.hea", **options)
    assert (answer.label, answer.reading["leads"]) == ("afib", names[chosen])


@pytest.mark.parametrize(
    "signal",
    [
        np.random.default_rng(0).normal(size=30 * FS_HZ),
        synthetic_pressure(30, FS_HZ, np.random.default_rng(0)).values[0],
        fibrillating(lead(), 0, 30),
    ],
    ids=["noise", "pulse", "fibrillation"],
)
def test_what_has_no_beats_gets_no_answer(model, signal):
    assert model.predict(signal, fs_hz=FS_HZ).summary.startswith("no answer. No heartbeats")


@pytest.mark.parametrize(
    ("label", "cause"), [("noisy", "cannot be read"), ("normal", "no clear beats")]
)
def test_noisy_is_no_answer_nor_is_normal_on_a_part(model, monkeypatch, label, cause):
    monkeypatch.setattr(model, "decide", lambda *_: np.equal(model.classes, label) * 1.0)
    answer = model.predict(fibrillating(lead(), 18, 30), fs_hz=FS_HZ)
    assert not answer.applicable
    assert cause in answer.summary


@pytest.mark.parametrize(("afib", "named"), [(0.1, False), (0.3, True), (0.6, False)])
def test_fibrillation_is_named_before_it_is_likeliest(model, monkeypatch, afib, named):
    monkeypatch.setattr(model, "decide", lambda *_: np.array([0, afib, 1 - afib, 0]))
    summary = model.predict(lead(seconds=10), fs_hz=FS_HZ).summary
    assert summary.startswith("Atrial fibrillation is possible (30%)") == named
    assert summary.startswith("The rhythm is most like") != named


def test_a_stretch_without_beats_leads_the_answer(model):
    answer = model.predict(fibrillating(lead(seconds=120), 100, 120), fs_hz=FS_HZ)
    assert answer.summary.startswith("It has no clear beats for ")
    np.testing.assert_allclose(unread_spans(answer.signals, answer.ecg), [[100, 120]], atol=2)


def test_the_command_answers_and_draws_the_whole_strip(tmp_path, capsys):
    write_challenge(tmp_path / "a", lead("afib")[None], names=["ECG"])
    page = tmp_path / "page.html"
    assert predict.run(["strip", str(tmp_path / "a.hea"), "--json", "--report", str(page)]) == 0
    [answer] = json.loads(capsys.readouterr().out)
    assert answer["summary"].startswith("The rhythm is most like atrial fibrillation")
    assert answer["measurements"]["pr_ms"] is None
    assert page.read_text().count("The ECG from") >= 3
    assert "The time from each beat to the next" in page.read_text()


@pytest.mark.parametrize(
    ("name", "names", "rhythm"),
    [
        ("ecg", ["ECG"], "sr"),
        ("ecg", ["I"], "sr"),
        ("ecg", ["II", "Resp"], "sr"),
        ("chf", ["ECG"], "sr"),
        ("chf", ["ECG"], "afib"),
    ],
)
def test_the_other_models_point_to_it(tmp_path, capsys, name, names, rhythm):
    write_challenge(tmp_path / "a", twelve_leads(rhythm, 30)[: len(names)], names=names)
    predict.run([name, str(tmp_path / "a.hea")])
    printed = "".join(capsys.readouterr())
    assert "`hrvnet predict strip`" in printed and "`hrvnet measure`" in printed


@pytest.mark.real_data
def test_real_ventricular_fibrillation_and_noise_get_no_answer(model):
    for name, start_s in (("cudb/cu01", 240), ("nstdb/em", 1200), ("nstdb/ma", 1200)):
        signals = read_wfdb(data_dir() / name)
        part = signals.values[0, round(start_s * signals.fs_hz) :][: round(30 * signals.fs_hz)]
        assert not model.predict(part, fs_hz=signals.fs_hz).applicable


@pytest.mark.parametrize("lines", ["Lead,Lead I\nUnit,µV", "Ableitung,Ableitung I\nEinheit,µV"])
@pytest.mark.parametrize("point", ".,")
def test_the_lead_of_a_watch_has_its_name(tmp_path, lines, point):
    values = "\n".join(f"{1000 * x:.3f}".replace(".", point) for x in twelve_leads()[0])
    (tmp_path / "a.csv").write_text(f"Sample Rate,250 hertz\n\n{lines}\n\n{values}", "utf-8")
    signals = hrvnet.read_leads(tmp_path / "a.csv", wanted=["any"])
    assert signals.names == ["I"]
    np.testing.assert_allclose(signals.values[0], twelve_leads()[0], atol=1e-5)
