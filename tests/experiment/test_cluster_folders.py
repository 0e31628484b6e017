import numpy as np
import pandas as pd
import pytest
import wfdb

from hrvnet import HrvnetError
from hrvnet.clustering import cluster_similarity
from hrvnet.datasets.public.groups import ptbxl_patients
from hrvnet.datasets.synthetic import synthetic_ecg
from tests.support import ROOT, run, twelve_leads, write_challenge

PAM_COLUMNS = ["record", "sample", "label", "cluster", "measure", "collection", "aligned", "draw"]


def cluster(experiment, source, folder, *settings):
    common = [f"experiment={experiment}", f"source='{source}'", "logger=none"]
    return run("cluster", folder, *common, *settings)


def write_holter(stem, seed, annotated):
    signals, beats, labels = synthetic_ecg("sr", 90, 128, np.random.default_rng(seed), 0.15)
    write_challenge(stem, signals.values[1:3], fs_hz=128, names=["ECG1", "ECG2"], extension="dat")
    if annotated:
        wfdb.wrann(stem.name, "atr", beats, labels.tolist(), write_dir=str(stem.parent))
    return beats


def test_qrs_best_on_a_folder(tmp_path, monkeypatch):
    source, out = tmp_path / "records", tmp_path / "runs/beats"
    write_holter(source / "800", 0, annotated=True)
    beats = write_holter(source / "ward/800", 1, annotated=False)
    (source / "broken.hea").write_text("broken 2 128 1000\n")
    before = {path: path.read_bytes() for path in source.rglob("*") if path.is_file()}
    results = cluster("qrs_best", source, out)
    assert before == {path: path.read_bytes() for path in source.rglob("*") if path.is_file()}
    assert "leave out 1 record" in results["notices"][1]
    assert results["notices"][2].startswith("Skipped broken")
    scores = results["metrics"]["euclidean"]["all"]
    assert scores["accuracy"] == scores["v_sensitivity"] == scores["v_predictivity"] == 1
    table = pd.read_csv(out / "assignments.csv", dtype={"record": str})
    assert list(table.columns) == PAM_COLUMNS[:5] and set(table["record"]) == {"800", "ward/800"}
    for record, rows in table.groupby("record"):
        marks = wfdb.rdann(str(out / "annotations" / record), "clu")
        assert marks.fs == 128 and marks.sample.tolist() == rows["sample"].tolist()
        assert list(map(int, marks.aux_note)) == rows["cluster"].tolist()
        assert marks.num.tolist() == (rows["cluster"] % 128).tolist()
    assert abs(len(rows) - len(beats)) <= 2
    assert pd.read_csv(out / "clusters.csv")["beats"].sum() == len(table)

    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/similarity.md").read_text("utf-8")
    exec(page.split("```py\n")[1].split("```")[0], {})
    symbols = wfdb.rdann("800", "rev").symbol
    assert [s == "N" for s in symbols] == (table.query("record == '800'")["cluster"] < 2).tolist()


def test_qrs_best_says_when_a_record_is_noise_or_has_a_dead_lead(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 12_800)) * [[0.3], [0]]
    write_challenge(tmp_path / "a", values, fs_hz=128, names=["I", "II"], extension="dat")
    wfdb.wrann("a", "atr", np.arange(100, 12_700, 50), ["N"] * 252, write_dir=str(tmp_path))
    notice = cluster("qrs_best", tmp_path / "a", tmp_path / "run", "study.max_clusters=3")[
        "notices"
    ]
    assert "Lead II is flat" in notice[1] and "stand out from noise" in notice[1]


def test_ventricular_scores_count_what_accuracy_hides(tmp_path):
    results = cluster("qrs_best", "demo", tmp_path, "study.records=[demo1]", "study.max_clusters=2",
                      "study.reach=1000")  # fmt: skip
    scores = results["metrics"]["euclidean"]["all"]
    assert scores["accuracy"] > 0.85 and scores["v_sensitivity"] == 0
    assert scores["v_predictivity"] is None


def test_pam_beats_chooses_on_one_half_and_reports_the_other(tmp_path):
    collections = "study.collections=[{healthy:6,af:8},{st:6,af:6},{st:5,af:5,infarction:5}]"
    settings = [collections, "study.draws=2", "measures=[correlation,manhattan]"]
    metrics = cluster("pam_beats", "demo", tmp_path, *settings, "study.compare=[window]")["metrics"]
    scores = pd.read_csv(tmp_path / "scores.csv").query("representation == 'beat_rhythm'")
    tuning = scores.query("half == 'tuning_half' and groups == 2").groupby("measure")["score"]
    best = metrics["beat_rhythm"]
    assert best["tuning_half"] == pytest.approx(tuning.mean().max())
    table = pd.read_csv(tmp_path / "assignments.csv")
    assert list(table.columns) == PAM_COLUMNS
    halves = pd.read_csv(tmp_path / "patients.csv", index_col="record")["half"]
    assert set(halves[table["record"]]) == {"other_half"}
    draws = table[(table["measure"] == best["measure"]) & (table["collection"] < 3)]
    again = [
        cluster_similarity(d["label"], d["cluster"]) for _, d in draws.groupby(PAM_COLUMNS[5:])
    ]
    assert best["other_half"] == pytest.approx(np.mean(again))
    assert best["other_half"] > 0.9 > metrics["window"]["other_half"]
    assert metrics["one cluster"]["other_half"] == pytest.approx((0.6 + 8 / 11 + 4 / 3) / 4)


def test_ptbxl_gives_one_record_a_patient_and_one_finding_a_record(tmp_path, monkeypatch):
    monkeypatch.setenv("HRVNET_DATA", str(tmp_path))
    codes = ["'NORM': 100, 'SR': 0", "'AFIB': 0", "'AFIB': 0, 'IMI': 100", "'AFIB': 0, 'PACE': 100"]
    rows = [(f"r/{k}_lr", k // 2, f"{{{codes[k // 2 % 4]}}}", 1 + k // 8) for k in range(48)]
    (tmp_path / "ptb-xl/r").mkdir(parents=True)
    columns = ["filename_lr", "patient_id", "scp_codes", "strat_fold"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "ptb-xl/ptbxl_database.csv")
    for name in (f"{k}_lr.{end}" for k in range(32) for end in ("hea", "dat")):
        (tmp_path / "ptb-xl/r" / name).touch()
    patients = ptbxl_patients({"healthy": 2, "af": 2}, 9, seed=0)
    found = sorted((int(p.record[:-3]) // 2, p.group, p.half[0]) for p in patients)
    assert found == [
        (k, ["healthy", "af"][k % 4], "to"[k // 4 % 2]) for k in range(16) if k % 4 < 2
    ]
    with pytest.raises(HrvnetError, match="lacks r/"):
        ptbxl_patients({"healthy": 3, "af": 3}, 9, seed=0)


def test_the_clusters_of_a_folder(tmp_path):
    for k in range(24):
        rhythm, fs_hz = ("gsvt", "sb")[k % 3 > 0], (250, 128)[k % 2]
        values = twelve_leads(rhythm, fs_hz=fs_hz, seed=k)
        write_challenge(tmp_path / "in" / rhythm / f"r{k}", values, fs_hz=fs_hz)
    write_challenge(tmp_path / "in/watch", twelve_leads()[:1], names=["ECG"])
    write_challenge(tmp_path / "in/short", twelve_leads(seconds=3))
    results = cluster("pam_beats", tmp_path / "in", tmp_path / "run", "study.max_clusters=3")
    assert results["metrics"]["structure"] == "clear"
    table = pd.read_csv(tmp_path / "run/assignments.csv")
    assert list(table.columns) == PAM_COLUMNS
    assert (table["cluster"] == 0).tolist() == (table["label"] == "sb").tolist()
    assert set(pd.read_csv(tmp_path / "run/remarks.csv")["record"]) == {"watch", "short"}
    assert (tmp_path / "run/cluster-1.png").is_file()
    settings = ["study.max_clusters=2", "channel=[II,V1]"]
    alike = cluster("pam_beats", tmp_path / "in/sb", tmp_path / "alike", *settings)
    assert alike["notices"][0].startswith("The data show no")


@pytest.mark.parametrize("experiment", ["qrs_best", "pam_beats"])
def test_arrays_are_read_with_the_rate_that_is_given(tmp_path, experiment):
    np.save(tmp_path / "four.npy", np.stack([twelve_leads(seed=k) for k in range(4)]))
    with pytest.raises(HrvnetError, match="study.fs_hz"):
        cluster(experiment, tmp_path / "four.npy", tmp_path / "run")
    cluster(experiment, tmp_path / "four.npy", tmp_path / "run", "study.fs_hz=250", "channel=1")
    records = pd.read_csv(tmp_path / "run/assignments.csv")["record"]
    assert set(records) == {f"four[{k}]" for k in range(4)}


@pytest.mark.parametrize(
    ("experiment", "setting", "message"),
    [
        ("pam_beats", "study.representation=beats", "Unknown representation"),
        ("pam_beats", "study.collections=[{healthy:5,mi:5}]", "Unknown group 'mi'"),
        ("pam_beats", "study.clusters=3", "is for a folder"),
        ("qrs_best", "study.max_clusters=500", "at most 127"),
        ("qrs_best", "study.records=[100]", "Unknown record"),
    ],
)
def test_bad_settings(tmp_path, experiment, setting, message):
    with pytest.raises(HrvnetError, match=message):
        cluster(experiment, "demo", tmp_path, setting)
