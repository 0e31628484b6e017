import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.datasets import (
    load_challenge,
    load_chapman,
    load_ecg_folder,
    load_ptbxl,
    load_rr_folder,
    official_folds,
)
from hrvnet.datasets.labels import load_label_set
from hrvnet.io import Signals
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows, resample, wavelet_denoise
from tests.support import intervals_ms, twelve_leads, write_annotations, write_challenge


def test_label_sets():
    rhythm, ectopy = load_label_set("rhythm4"), load_label_set("ectopy5")
    assert rhythm.classify(["", " 164890007", "59118001"]) == "afib"
    assert [
        ectopy.classify([code, "426783006"])
        for code in ("427172004", "17338001", "164884008", "pvc")
    ] == ["vpb"] * 4
    assert ectopy.classify(["284470004", "164889003"]) == "afib"
    assert ectopy.classify(["Normal"]) == "normal"
    assert len(load_label_set("ccdd7").classes) == 7
    for label_set, codes, message in (
        (rhythm, ["AF", "SR"], "several"),
        (ectopy, ["SR", "59118001"], "No class"),
    ):
        with pytest.raises(HrvnetError, match=message):
            label_set.classify(codes)


def test_resampling_keeps_slow_waves_and_stops_aliases():
    time = np.arange(10000) / 1000
    slow, fast = (resample(np.sin(2 * np.pi * hz * time), 1000, 252)[50:-50] for hz in (5, 240))
    np.testing.assert_allclose(
        slow, np.sin(2 * np.pi * 5 * np.arange(2520) / 252)[50:-50], atol=5e-3
    )
    assert np.abs(fast).max() < 0.01


@pytest.mark.parametrize(
    ("seconds", "starts"), [(6, [0]), (14, [0]), (15, [0, 5]), (31, [0, 10, 20])]
)
def test_windows(seconds, starts):
    signals = Signals(twelve_leads(seconds=seconds)[:1], 250, ["I"])
    windows = cut_windows(signals, WindowSettings(leads=["I"]))
    assert windows.samples.shape == (len(starts), 1, 2520)
    assert windows.span_s[:, 0].tolist() == starts


def test_denoising_nears_the_clean_signal():
    clean = np.sin(np.arange(2519) / 40)
    noisy = clean + np.random.default_rng(0).normal(0, 0.1, 2519)
    assert np.std(wavelet_denoise(noisy) - clean) < 0.04


def test_unusable_records_are_listed(tmp_path):
    ecg = twelve_leads()
    one_flat = ecg * (np.arange(12) != 7)[:, None]
    records = {
        "good": ecg,
        "twin": ecg,
        "one_flat": one_flat,
        "flat": 0 * ecg + 0.3,
        "short": ecg[:, :500],
    }
    for name, values in {
        **records,
        "nan": np.where(ecg > 1, np.nan, ecg),
        "lost": ecg,
        "headless": ecg,
    }.items():
        write_challenge(tmp_path / "part" / name, values, ",426783006,")
    write_challenge(tmp_path / "other", ecg, "1")
    (tmp_path / "part/lost.mat").unlink()
    (tmp_path / "part/headless.hea").unlink()
    cohort = load_challenge(str(tmp_path))
    assert isinstance(cohort.samples, np.memmap)
    assert cohort.table["record"].tolist() == ["good", "one_flat"]
    reasons = {
        "twin": "same signal as good",
        "flat": "flat",
        "short": "2.0 s",
        "nan": "NaN",
        "lost": "lost.mat",
        "headless": "headless.hea",
        "other": "No class",
    }
    assert cohort.skipped.keys() == reasons.keys()
    assert all(reasons[name] in reason for name, reason in cohort.skipped.items())


def test_ptbxl_keeps_patients_and_official_folds(data_dir):
    rows = ["ecg_id,patient_id,scp_codes,strat_fold,filename_lr"]
    for k in range(7):
        rows.append(
            f"{k},{k // 2}.0,\"{{'NORM': 100.0, 'SR': 0.0}}\",{k // 2 + 1},records100/{k}_lr"
        )
        if k < 6:
            write_challenge(
                data_dir / "ptb-xl/records100" / f"{k}_lr", twelve_leads(seed=k), extension="dat"
            )
    (data_dir / "ptb-xl/ptbxl_database.csv").write_text("\n".join(rows))
    cohort = load_ptbxl()
    assert list(cohort.skipped) == ["6_lr"]
    assert official_folds(cohort)[2].subjects(cohort) == {
        "train": ["0"],
        "validation": ["1"],
        "test": ["2"],
    }


def test_ecg_folder(tmp_path):
    for k in range(3):
        write_challenge(tmp_path / "sub" / f"r{k}", twelve_leads(seed=k))
    table = "record;label;subject\nsub\\r0.hea;Atrial Fibrillation;p\n"
    table += "R1;normal;P\nr2;flu;q\nr9;normal;q\n"
    (tmp_path / "Labels.csv").write_text(table)
    cohort = load_ecg_folder(str(tmp_path), labels="ccdd7")
    assert cohort.table[["subject", "label"]].to_numpy().tolist() == [
        ["p", "afib"],
        ["p", "normal"],
    ]
    assert list(cohort.skipped) == ["r2", "r9"]
    (tmp_path / "Labels.csv").write_text(table + "sub/r0.mat;afib;z\n")
    with pytest.raises(HrvnetError, match="Line 6 lists sub/r0.mat again"):
        load_ecg_folder(str(tmp_path), labels="ccdd7")


def test_rr_folder_puts_all_files_on_the_coarsest_grid(tmp_path):
    write_annotations(tmp_path / "a")
    np.savetxt(tmp_path / "b.txt", intervals_ms(), "%d")
    np.savetxt(tmp_path / "c.txt", intervals_ms(50), "%d")
    (tmp_path / "labels.csv").write_text("file,label\na,CHF\nb,healthy\nc.txt,chf\n")
    cohort = load_rr_folder(str(tmp_path))
    assert cohort.classes == ["healthy", "CHF"]
    assert cohort.preprocessing["resolution_s"] == 1 / 128
    assert len(cohort.samples) == 3 and not (cohort.samples[:, 0] * 128 % 1).any()
    assert "needs 300" in cohort.skipped["c.txt"]


@pytest.mark.real_data
def test_the_first_chapman_records():
    counts = load_chapman(limit=1000).table["label"].value_counts().to_dict()
    assert counts == {"sb": 460, "afib": 223, "sr": 174, "gsvt": 143}
