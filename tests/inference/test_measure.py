import json
import re

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from matplotlib.text import Text
from scipy.io import savemat

import hrvnet
from hrvnet import HrvnetError, measure
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.synthetic import synthetic_rr
from hrvnet.ops import entropy
from hrvnet.reports.measurement import figures
from hrvnet.reports.page import png
from tests.support import twelve_leads, write_challenge


def calm(count, seed=0):
    return synthetic_rr(count, False, np.random.default_rng(seed))


def waves(seconds, *parts, rr_s=0.8):
    """Intervals that swing as sines of given frequency and size."""
    time_s, found = 0.0, []
    while time_s < seconds:
        found.append(rr_s + sum(size * np.sin(2 * np.pi * hz * time_s) for hz, size in parts))
        time_s += found[-1]
    return np.array(found)


def defined(hrv):
    return {key for key, value in hrv.items() if not np.isnan(value)}


def test_each_length_defines_what_it_can():
    rr_s = waves(700, (0.1, 0.03), (0.25, 0.02), rr_s=60 / 55)
    half, one, two, five = (
        defined(measure(rr_s[rr_s.cumsum() < s]).hrv) for s in (30, 61, 121, 301)
    )
    assert {"rmssd_ms", "sdnn_ms", "sd1_ms"} <= half and one - half == {"hf_ms2"}
    assert {"lf_ms2", "lf_hf_ratio", "sample_entropy"} <= two - one
    assert five - two == {"vlf_ms2", "dfa_alpha2"} and "sdann_ms" in defined(measure(rr_s).hrv)
    assert measure(rr_s[:27]).hrv["rmssd_ms"] == pytest.approx(
        1000 * np.sqrt(np.mean(np.diff(rr_s[:27]) ** 2))
    )


def test_labels_decide_which_beats_are_normal(tmp_path):
    rr_s = calm(600)
    samples, symbols = np.round(1000 * np.r_[1, 1 + rr_s.cumsum()]).astype(int), ["N"] * 601
    samples[50::50] += 30  # Too late for any rule to notice.
    symbols[50::100], symbols[100::100] = ["V"] * 6, ["A"] * 6
    wfdb.wrann("a", "atr", samples, symbols, fs=1000, write_dir=str(tmp_path))
    found, ms, good = measure(tmp_path / "a.atr"), np.diff(samples), np.array(symbols) == "N"
    changes = [ms[k] - ms[k - 1] for k in range(1, 600) if good[k - 1 : k + 2].all()]
    assert found.hrv["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.square(changes))))
    assert found.reading["dropped"] == {"beside a beat not labelled normal": 23}
    assert (found.rhythm["ventricular_beats"], found.rhythm["supraventricular_beats"]) == (6, 6)
    assert hrvnet.load("chf").predict(tmp_path / "a.atr").hrv == found.hrv
    assert measure(tmp_path / "a.atr", keep_all=True).hrv["sdnn_ms"] == pytest.approx(
        ms.std(ddof=1)
    )
    pd.DataFrame({"RR": ms, "label": symbols[1:]}).to_csv(tmp_path / "a.csv", index=False)
    assert measure(tmp_path / "a.csv").rhythm["ventricular_beats"] == 6


@pytest.mark.real_data
def test_the_reviewed_beats_of_record_208():
    assert measure(Database("mitdb").folder / "208.atr").hrv["rmssd_ms"] == pytest.approx(
        23.8, abs=0.05
    )


def test_windows_have_their_own_measures():
    rr_s = np.r_[waves(300, (0.25, 0.01)), waves(470, (0.25, 0.03), rr_s=0.85)]
    table, end_s = measure(rr_s).windows, rr_s.cumsum()
    assert table["start_s"].tolist() == [0, 300, 600] and table["end_s"][2] == pytest.approx(
        end_s[-1], abs=1e-3
    )
    for row in table.itertuples():
        own = rr_s[(end_s > row.start_s) & (end_s <= row.end_s + 1e-3)]
        assert (row.normal_intervals, row.sdnn_ms) == (
            len(own),
            pytest.approx(1000 * own.std(ddof=1)),
        )
    assert [
        len(measure(rr_s, window=text).windows) for text in ("1 min", "90s", 400, "2hours")
    ] == [13, 9, 2, 1]


def test_detrending_follows_its_formula_and_spares_the_bands():
    rr_s = waves(200, (0.005, 0.08), (0.1, 0.02))
    found, time_s = measure(rr_s, detrend=True, beats=True), rr_s.cumsum() - rr_s[0]
    even_s = np.arange(int(4 * time_s[-1]) + 2) / 4
    second = np.diff(np.eye(len(even_s)), 2, axis=0)
    trend = np.linalg.solve(
        np.eye(len(even_s)) + 500**2 * second.T @ second, np.interp(even_s, time_s, rr_s)
    )
    expected = rr_s - np.interp(time_s, even_s, trend) + rr_s.mean()
    np.testing.assert_allclose(found.cleaned["detrended_ms"], 1000 * expected, atol=1e-3)
    assert found.hrv["sdnn_ms"] == pytest.approx(20 / np.sqrt(2), rel=0.05)
    assert found.hrv["lf_ms2"] == pytest.approx(200, rel=0.08)
    assert found.hrv["mean_rr_ms"] == pytest.approx(1000 * rr_s.mean())


def test_bands_of_ones_own():
    rr_s = waves(300, (0.5, 0.01), rr_s=0.52)
    hrv = measure(rr_s, bands="HF=0.24-0.9, mine=0.45:0.55,ulf=0-0.001").hrv
    assert hrv["hf_ms2"] == pytest.approx(50, rel=0.1) and hrv["mine_ms2"] == pytest.approx(
        50, rel=0.1
    )
    assert np.isnan(hrv["ulf_ms2"]) and measure(rr_s).hrv["hf_ms2"] < 1


def test_the_entropies_are_those_of_the_operators():
    rr_s = calm(300)
    hrv = measure(rr_s, keep_all=True).hrv
    for kind in ("fuzzy_global", "fuzzy_local"):
        assert hrv[f"{kind}_entropy"] == pytest.approx(
            entropy(torch.tensor(rr_s)[None], kind).item(), rel=1e-4
        )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"window": "5 days"}, "such as 5min"),
        ({"window": 5}, "too few beats"),
        ({"window": "5ms"}, "such as 5min"),
        ({"bands": "hf"}, "name and edges"),
        ({"bands": {"hf": (0.4, 0.15)}}, "must rise"),
        ({"detrend": -1}, "lambda"),
        ({"fs": 500}, "Write fs_hz"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(HrvnetError, match=message):
        measure(calm(100), **keywords)


def test_the_course_of_a_long_recording():
    rng = np.random.default_rng(0)
    slow, quick = (
        waves(400, (0.1, 0.03), rr_s=1.2),
        waves(400, (0.1, 0.01), rr_s=0.6),
    )
    slow[100], fibrillation = 3.4, rng.uniform(0.4, 1.0, 500)
    fibrillation[250] = 2.2
    found = measure(np.r_[slow, fibrillation, quick], beats=True)
    assert [found.rhythm[key] for key in ("min_hr_bpm", "max_hr_bpm")] == pytest.approx(
        [49, 100], abs=1.5
    )
    assert (found.rhythm["pauses"], found.rhythm["longest_pause_s"]) == (2, 3.4)
    pause, *irregular = (one for one in found.episodes if one["duration_s"] != 2.2)
    assert (pause["kind"], pause["start_s"]) == ("pause", pytest.approx(slow[:100].sum(), abs=1e-3))
    assert {one["kind"] for one in irregular} == {"irregular"}
    span_s = [irregular[0]["start_s"], irregular[-1]["end_s"] - fibrillation.sum()]
    assert span_s == pytest.approx([slow.sum()] * 2, abs=25)
    assert found.hrv["rmssd_ms"] < 30 and "leave out those beats" in found.warnings[0]
    assert found.rhythm["ventricular_beats"] is None


@pytest.mark.real_data
def test_a_pause_does_not_end_an_episode():
    first, second = measure(Database("mitdb").folder / "201.atr", annotator="atr").episodes[:2]
    assert (first["kind"], second["kind"]) == ("irregular", "pause")
    assert second["end_s"] < first["end_s"]


def test_an_ecg_in_any_shape_and_predict_agree(tmp_path):
    leads = write_challenge(tmp_path / "a", twelve_leads("sr", 10, 500), fs_hz=500)
    found = measure(tmp_path / "a.hea")
    assert None not in found.measurements.values()
    assert (
        hrvnet.load("ecg").predict(tmp_path / "a.hea").to_dict()["measurements"]
        == found.measurements
    )
    for array in (leads, leads.T):
        assert measure(array, fs_hz=500).measurements == pytest.approx(found.measurements, abs=0.11)
    np.save(tmp_path / "many.npy", np.stack([leads, leads]))
    assert [one.hrv["rmssd_ms"] for one in measure(tmp_path / "many.npy", fs_hz=500)] == [
        found.hrv["rmssd_ms"]
    ] * 2
    watch = measure(twelve_leads("sr", 30, 500)[0], fs_hz=500)
    assert watch.hrv["rmssd_ms"] > 0 and watch.measurements["qrs_axis_deg"] is None


def test_the_command_on_a_folder(tmp_path, capsys):
    folder, out = tmp_path / "study", {k: tmp_path / k for k in ("a.csv", "b.csv", "c.html")}
    write_challenge(folder / "ecg", twelve_leads("sr", 10, 1000), fs_hz=1000)
    rr_s = calm(900)
    rr_s[100:102] += (-0.3, 0.3)
    np.savetxt(folder / "=<b>.txt", 1000 * rr_s, "%.0f")
    (folder / "empty.txt").write_text("812\n")
    (folder / "broken.edf").write_bytes(bytes(range(256)) * 9)
    words = ["--csv", out["a.csv"], "--cleaned", out["b.csv"], "--report", out["c.html"], "--json"]
    assert measure.run([str(folder), *map(str, words)]) == 1
    listed = {
        entry["input"].rpartition("/")[2]: entry for entry in json.loads(capsys.readouterr().out)
    }
    assert (
        listed["broken.edf"].keys() == {"input", "error"}
        and listed["empty.txt"]["hrv"]["rmssd_ms"] is None
    )
    own = listed["=<b>.txt"]
    assert "measurements" not in own and listed["ecg.hea"]["hrv"]["lf_ms2"] is None
    table = pd.read_csv(out["a.csv"], dtype={"window": str})
    rows = table[table["input"] == own["input"]]
    assert rows["rmssd_ms"].tolist() == pytest.approx(
        [row["rmssd_ms"] for row in (own["hrv"], *own["windows"])]
    )
    assert (table["window"] == "all").sum() == 4
    again = measure(f"{out['b.csv']}[{own['input']}]", keep_all=True)
    assert again.hrv["rmssd_ms"] == pytest.approx(own["hrv"]["rmssd_ms"])
    page = out["c.html"].read_text()
    assert "<b>" not in page and "at its own 1000 Hz" in page
    assert re.findall(r'href="#(\w+)"', page) == re.findall(r'<section id="(\w+)"', page) != []
    with pytest.raises(HrvnetError, match="no earlier output"):
        measure.run([str(folder), "--csv", str(folder / "empty.txt")])


def test_the_range_of_rates_survives_a_strap_that_drops_beats():
    rr_s = np.r_[calm(900) + 0.2, calm(900, 1) - 0.2]
    kept = np.arange(1800) % 10 < 7
    found = measure(pd.DataFrame({"time (s)": rr_s.cumsum()[kept], "RR (s)": rr_s[kept]}))
    assert (
        found.rhythm["min_hr_bpm"]
        < 60 / rr_s[:900].mean()
        < 60 / rr_s[900:].mean()
        < found.rhythm["max_hr_bpm"]
    )


@pytest.mark.parametrize("heading", ["patient,RR", "Patient ID,value", "Name,RR (ms)"])
def test_people_under_a_personal_heading_are_not_pooled(tmp_path, heading):
    rows = [f"{k},{1000 * rr_s:.0f}" for k in (1, 2) for rr_s in calm(200, k)]
    (tmp_path / "a.csv").write_text("\n".join([heading, *rows]))
    assert [one.reading["intervals"] for one in measure(tmp_path / "a.csv", unit="ms")] == [
        200,
        200,
    ]


def test_three_named_leads_in_rows(tmp_path):
    names = np.array(["I", "II", "III"], object)
    savemat(tmp_path / "a.mat", {"ecg": twelve_leads("sr", 10, 500)[:3], "fs": 500, "leads": names})
    assert measure(tmp_path / "a.mat").measurements["qrs_axis_deg"] is not None


def test_what_cannot_be_measured_in_an_ecg_is_said():
    leads = twelve_leads("sr", 10, 500)
    scaled = leads[[0, 1, *range(6, 12)]] / np.ptp(
        leads[[0, 1, *range(6, 12)]], axis=1, keepdims=True
    )
    assert measure(scaled, fs_hz=500).measurements["qrs_axis_deg"] is None
    printed = leads * (np.arange(12)[:, None] // 3 == np.arange(5000) // 1250)
    printed[1] = leads[1]
    assert "printed layout" in " ".join(measure(printed, fs_hz=500).warnings)
    waving = 0.4 * np.sin(np.cumsum(np.random.default_rng(0).normal(0.06, 0.03, 15000)))
    found = measure(np.r_[twelve_leads("sr", 30, 500)[1], waving], fs_hz=500)
    assert re.search(r"No beats are known in 5\d% of the ECG", " ".join(found.warnings))


def test_no_axis_is_labelled_in_tex():
    found = measure(calm(2500))
    for figure in (figures.distributions(found), figures.trends(found)):
        png(figure)
        assert not [
            text for text in figure.findobj(Text) if text.get_visible() and "$" in text.get_text()
        ]
