import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hrvnet
from hrvnet import HrvnetError, calibrate, predict
from hrvnet.inference import Model
from hrvnet.inference.calibration import TrackRecord
from hrvnet.inference.explain.drivers import find_drivers
from hrvnet.networks.intervals import rr_ensemble
from hrvnet.signals.rr.hrv import hrv_measures
from tests.inference.rhythms import at_rate, fibrillation, paced, sinus, with_ectopy
from tests.support import QUICK, SMALL_ECG, SMALL_RR, run, twelve_leads

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.fixture(scope="module")
def chf():
    return hrvnet.load("chf")


@pytest.mark.parametrize(
    ("rr_s", "words"),
    [
        (fibrillation(3000), "irregular, like atrial fibrillation"),
        (fibrillation(350), "irregular, like atrial fibrillation"),
        (at_rate(150), "too fast"),
        (np.r_[at_rate(92, 900), at_rate(150), at_rate(95, 900)], "too fast"),
        (paced(), "paced"),
        (np.insert(sinus(700), [250, 500], 60.0), "17% is missing"),
        (with_ectopy(sinus(), 2), "too noisy"),
        (with_ectopy(sinus(400), 6), "too noisy"),
    ],
)
def test_what_the_model_does_not_know_gets_no_answer(chf, rr_s, words):
    answer = chf.predict(rr_s).to_dict()
    assert answer["applicable"] is False and words in answer["reasons"][0]
    assert answer["summary"].startswith("no answer.") and "longer" not in answer["summary"]
    assert (answer["label"] is None) == (not answer["segments"])
    assert answer["probabilities"].keys() == {"nsr", "chf"}


def test_a_short_sound_recording_is_still_an_error(chf):
    with pytest.raises(HrvnetError, match="longer recording"):
        chf.predict(sinus(200))


def test_an_episode_does_not_enter_the_answer(chf):
    rest = sinus(3000)
    alone, mixed = chf.predict(rest), chf.predict(np.r_[rest, fibrillation(1800)])
    assert mixed.applicable and "irregular" in set(mixed.segments["left_out"])
    assert mixed.probabilities == pytest.approx(alone.probabilities, abs=0.003)
    assert mixed.usable_s == pytest.approx(rest.sum(), rel=0.01)
    assert mixed.hrv["rmssd_ms"] == pytest.approx(alone.hrv["rmssd_ms"], rel=0.05)
    assert "like atrial fibrillation" in mixed.warnings[0]


def test_measures_are_of_the_recorded_timing(chf):
    rr_s = at_rate(70).round(3)
    assert chf.predict(rr_s).hrv == pytest.approx(hrv_measures(rr_s, fuzzy=True))


def test_an_older_model_leaves_nothing_out_and_warns():
    model = hrvnet.load(FIXTURES / "format1_rr")
    answer = model.predict(at_rate(150))
    assert answer.applicable and "too fast" in answer.warnings[0]
    assert answer.probabilities["chf"] == pytest.approx(answer.segments["p_chf"].mean())
    with pytest.raises(HrvnetError, match="cannot take a prevalence"):
        model.predict(sinus(), prevalence=0.1)


def test_a_detector_of_fibrillation_gets_to_see_it(tmp_path):
    rows = ["file,label"]
    for k in range(8):
        name, rhythm = [("af", fibrillation), ("other", sinus)][k % 2]
        np.savetxt(tmp_path / f"{k}.txt", rhythm(2500, k), "%.3f")
        rows.append(f"{k}.txt,{name}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    settings = ["dataset=rr_folder", f"dataset.path={tmp_path}", "split.n_folds=2", *QUICK]
    run("train", tmp_path / "run", "model=hrv_logistic", *settings)
    model = hrvnet.load(tmp_path / "run")
    answer = model.predict(fibrillation(2500, 99))
    assert answer.applicable and answer.label == "af" and answer.time_shares["irregular"] > 0.9
    assert not model.predict(at_rate(150)).applicable
    assert "heart rate is 45" in " ".join(model.predict(at_rate(45)).warnings)


def test_a_twelve_lead_model_knows_its_range(trained):
    model, leads = hrvnet.load(trained("mc_dcnn")), twelve_leads()

    def said(values, fs_hz=250):
        answer = model.predict(values, fs_hz=fs_hz, voltage="mV")
        return answer.applicable, " ".join([*answer.reasons, *answer.warnings])

    assert said(leads)[0] and "far outside" not in said(leads)[1]
    noise = np.random.default_rng(0).normal(0, 0.4, leads.shape) * (np.arange(12) > 5)[:, None]
    for words, applicable, found in (
        ("amplitude is", True, said(2.5 * leads)),
        ("amplitude is", False, said(leads / 8)),
        ("dead leads is 1", True, said(leads * (np.arange(12) != 8)[:, None])),
        ("heart rate is", True, said(leads, 100)),
        ("noise is", False, said(leads + 3 * noise)),
    ):
        assert found[0] == applicable and words in found[1], found


def test_a_prevalence_moves_the_odds_by_bayes_rule(chf):
    own, rare = (chf.predict(at_rate(95), prevalence=share) for share in (None, 0.001))
    odds = [p.probabilities["chf"] / p.probabilities["nsr"] for p in (own, rare)]
    assert odds[1] / odds[0] == pytest.approx((1 / 999) / (29 / 54))
    assert (own.label, rare.label) == ("chf", "nsr") and "where 0.1% have" in rare.summary
    for bad in (5, 0, {"afib": 0.1}, {"chf": 0.5, "nsr": 0.2}):
        with pytest.raises(HrvnetError, match="revalence|Unknown class"):
            chf.predict(sinus(), prevalence=bad)


def test_a_precedent_counts_like_answers_by_person():
    chances = np.array([0.9, 0.9, 0.9, 0.6, 0.1, 0.9])
    record = TrackRecord(
        np.array([5, 5, 5, 5, 5, 60]),
        np.array([0, 0, 1, 2, 3, 0]),
        np.array([1, 1, 0, 0, 0, 1]),
        np.c_[1 - chances, chances],
    )
    firm = np.array([0.05, 0.95])
    found = record.precedent(8, firm)
    assert (found.minutes, found.right, found.people) == (5, 0.5, 2)
    assert record.precedent(50, firm[::-1]) is None


def test_the_drivers_name_what_the_model_goes_by(trained):
    model = hrvnet.load(trained("hrv_logistic") / "fold1")
    linear = model.networks[0].linear
    linear.weight.zero_()[0, 0], linear.bias[:] = 1, 0  # Only the mean interval counts.
    answer = model.predict(sinus())
    found = find_drivers(model, answer)
    moved = {
        key: abs(p - answer.probabilities[answer.label]) for key, p in found.if_neutral.items()
    }
    assert moved.pop("mean_rr_ms") > 0.05 and max(moved.values()) < 0.002


def test_the_folds_and_the_decision_share_their_features(trained, monkeypatch):
    model, calls, features = (
        hrvnet.load(trained("rr_ensemble_wavelet")),
        [],
        rr_ensemble.all_features,
    )
    for module in ("networks.rr_ensemble", "evaluation.decision"):
        monkeypatch.setattr(
            f"hrvnet.{module}.all_features", lambda *x: calls.append(1) or features(*x)
        )
    model.predict(sinus())
    assert len(calls) == 1 and len(model.networks) == 2


def test_calibration_rescales_the_odds_and_adds_a_record(tmp_path, capsys):
    recipe = ["model=hrv_logistic", "decision=learned", *SMALL_RR[:3], *QUICK, "split.validation=0"]
    run("train", tmp_path / "cv", *recipe, "split.n_folds=2")
    run("train", tmp_path / "all", *recipe, "split=holdout", "split.test=0")
    paths = [str(tmp_path / name) for name in ("cv", "all", "a.ckpt")]
    calibrate.run(paths)
    before, after = hrvnet.load(paths[1]), hrvnet.load(paths[2])
    old, new = before.predict(sinus(600)), after.predict(sinus(600))
    rules = [model.decisions[0].rules[2]["weight"].sum() for model in (before, after)]
    odds = [np.log(p.probabilities["chf"] / p.probabilities["nsr"]) for p in (old, new)]
    assert odds[1] / odds[0] == pytest.approx(rules[1] / rules[0], rel=1e-4) != 1
    assert after.temperatures[0] < 0.9 and "had not seen" in new.basis[1]
    assert "not calibrated" in old.warnings[-1] and "not calibrated" not in new.warnings[-1]
    with pytest.raises(HrvnetError, match="calibrated already"):
        calibrate.run([paths[0], paths[2], str(tmp_path / "b.ckpt")])


def test_a_folder_gets_one_summary_in_every_output(tmp_path, capsys):
    for name, rr_s in (("a", sinus()), ("b", fibrillation(350)), ("c", at_rate(150))):
        np.savetxt(tmp_path / f"{name}.txt", rr_s, "%.3f")
    csv, page = tmp_path / "out.csv", tmp_path / "out.html"
    assert predict.run(["chf", str(tmp_path), "--csv", str(csv), "--report", str(page)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "normal sinus rhythm" in lines[1] and "no answer" in lines[2] and "too fast" in lines[3]
    assert sum("NYHA" in line for line in lines) == 1
    table = pd.read_csv(csv)
    assert table.query("segment == 'all'")["predicted"].tolist() == ["nsr", *["no answer"] * 2]
    assert set(table[table["input"].str.endswith("c.txt")]["predicted"]) == {"no answer"}
    text = page.read_text()
    assert text.index("Summary") < text.index("healthy people") < text.index("No answer. The")
    assert "What moved the answer" in text
    predict.run(["chf", str(tmp_path), "--json", "--csv", str(csv), "--prevalence", "2%"])
    assert [a["prevalence"] for a in json.loads(capsys.readouterr().out)] == [{"chf": 0.02}] * 3


def test_findings_reach_every_output(tmp_path, capsys):
    settings = [*SMALL_ECG, "model.hidden=8", "dataset.labels=findings", "split.folds=[1]"]
    run("train", tmp_path / "run", "model=mc_dcnn", *settings)
    np.save(tmp_path / "a.npy", twelve_leads())
    capsys.readouterr()
    outputs = ["--csv", str(tmp_path / "a.csv"), "--report", str(tmp_path / "a.html")]
    predict.run([str(tmp_path / "run"), str(tmp_path / "a.npy"), "--fs", "250", "--json", *outputs])
    [answer], model = json.loads(capsys.readouterr().out), hrvnet.load(tmp_path / "run")
    chances, thresholds = answer["probabilities"], model.task.thresholds
    assert answer["findings"] == [name for name in chances if chances[name] >= thresholds[name]]
    assert answer["findings"] and sum(chances.values()) != pytest.approx(1)
    assert pd.read_csv(tmp_path / "a.csv")["predicted"].iloc[-1] == ";".join(answer["findings"])
    assert "The model finds" in (tmp_path / "a.html").read_text()
    rare = Model(model.checkpoints).predict(twelve_leads(), fs_hz=250, prevalence={"afib": 1e-3})
    changed = [name for name in chances if abs(rare.probabilities[name] - chances[name]) > 1e-6]
    assert changed == ["afib"] and rare.findings == answer["findings"]
