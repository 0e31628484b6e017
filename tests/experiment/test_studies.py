import numpy as np
import pandas as pd
import pytest

from hrvnet import HrvnetError
from hrvnet.clustering import majority_accuracy
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.signals.ecg.windows import align_on_peak
from tests.support import run, twelve_leads, write_challenge

DEMO = ["source=demo", "logger=none"]


def test_qrs(tmp_path):
    results = run("cluster", tmp_path, "experiment=qrs", *DEMO)
    table = pd.read_csv(tmp_path / "assignments.csv")
    assert list(table.columns[:4]) == ["record", "sample", "label", "cluster"]
    right = sum(
        majority_accuracy(rows["label"], rows["cluster"]) * len(rows)
        for _, rows in table.groupby("record")
    )
    assert results["metrics"]["grey"]["all"]["accuracy"] == pytest.approx(right / len(table))
    assert right / len(table) > 0.99 and results["synthetic"]
    assert (tmp_path / "templates/demo1-grey.png").is_file()
    assert "Synthetic signals" in (tmp_path / "report.html").read_text()


def test_qrs_on_a_record_without_annotations(tmp_path):
    signals, beats, _ = synthetic_ecg("sr", 60, 500, np.random.default_rng(0))
    write_challenge(tmp_path / "own", signals.values, fs_hz=500, names=signals.names)
    results = run(
        "cluster", tmp_path / "run", f"source={tmp_path / 'own.hea'}", "measure=dtw", "logger=none"
    )
    table = pd.read_csv(tmp_path / "run/assignments.csv")
    assert (
        len(table) >= len(beats) - 2
        and np.abs(table["sample"].to_numpy()[:, None] - beats).min(1).max() < 8
    )
    assert results["metrics"]["dtw"]["all"]["accuracy"] is None
    with pytest.raises(HrvnetError, match="needs labelled beats"):
        run(
            "cluster",
            tmp_path / "paper",
            "experiment=qrs_paper",
            f"source={tmp_path / 'own'}",
            "logger=none",
        )


def test_qrs_paper(tmp_path):
    results = run(
        "cluster",
        tmp_path,
        "experiment=qrs_paper",
        *DEMO,
        "measure=euclidean",
        "study.starts=2",
        "study.white_mv=[2.0]",
    )
    metrics = results["metrics"]["euclidean"]
    assert metrics["noise"]["white 2 mV"] < 0.5 < 0.99 < metrics["accuracy"]
    assert "upper bound" in results["notices"][1]


def test_pam(tmp_path):
    run(
        "cluster",
        tmp_path,
        "experiment=pam",
        *DEMO,
        "study.draws=2",
        "measures=[euclidean,dwt_klt]",
    )
    scores, means = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("scores", "means"))
    assert (len(scores), len(means)) == (7 * 2 * 2 * 2, 7 * 2 * 2)
    assert means["score"].mean() == pytest.approx(scores["score"].mean())
    first = pd.read_csv(tmp_path / "assignments.csv").query(
        "collection == 1 and draw == 1 and aligned and measure == 'euclidean'"
    )
    assert first["label"].value_counts().to_dict() == {"af": 45, "healthy": 30}


def test_pam_on_any_folder(tmp_path):
    for k, rhythm in enumerate(["sb", "gsvt"] * 2):
        write_challenge(tmp_path / "in" / rhythm / f"r{k}", twelve_leads(rhythm, 12, seed=k))
    write_challenge(tmp_path / "in/sb/short", twelve_leads(seconds=5))
    results = run(
        "cluster",
        tmp_path / "run",
        "experiment=pam",
        f"source={tmp_path / 'in'}",
        "measure=dct",
        "study.draws=1",
        "study.per_group=4",
        "logger=none",
    )
    assert results["notices"] == ["Skipped sb/short: It is shorter than 10 s."]
    assert len(pd.read_csv(tmp_path / "run/assignments.csv")) == 2 * 8


def test_alignment_starts_on_the_first_peak():
    series = np.zeros(400)
    series[[49, 50, 51, 200]] = 0.7, 0.9, 0.5, 1.0
    assert align_on_peak(series)[0] == 0.9


def test_robustness(tmp_path):
    results = run("robustness", tmp_path, *DEMO)
    table = pd.read_csv(tmp_path / "robustness.csv")
    assert len(table) == 6 * 20 * 11
    shifted = table.query("measure == 'euclidean' and distortion == 'amplitude_shift'")
    np.testing.assert_allclose(shifted["distance"], 32 * shifted["amount"])
    assert results["metrics"]["correlation"]["amplitude_scaling"] == pytest.approx(1)
    assert (tmp_path / "robustness.png").is_file()


@pytest.mark.real_data
def test_on_real_records(tmp_path):
    metrics = run("cluster", tmp_path / "a", "study.records=[100,119,233]", "logger=none")[
        "metrics"
    ]["grey"]["all"]
    assert metrics["accuracy"] > 0.99 and metrics["clusters"] < 30
    assert run("robustness", tmp_path / "b", "measure=dwt_klt", "logger=none")["metrics"][
        "dwt_klt"
    ]["amplitude_shift"] == pytest.approx(1)
