import os
import sys
from functools import partial
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError, workers
from hrvnet.datasets import cutting, folders, load_ecg_folder, load_rr_folder
from hrvnet.experiment import training
from tests.support import intervals_ms, run, twelve_leads


def label(folder, *names):
    rows = [f"{name},{'ab'[k % 2]},p{k}" for k, name in enumerate(names)]
    (folder / "labels.csv").write_text("\n".join(["file,label,subject", *rows]))
    return str(folder)


def rr_folder(folder, **files):
    for name, values in files.items():
        np.savetxt(folder / f"{name}.txt", values, "%.10g")
    return label(folder, *(f"{name}.txt" for name in files))


@pytest.mark.parametrize("values", [[800], [799, 800, 801], [800, 820]])
def test_intervals_that_hardly_vary_do_not_set_the_grid(tmp_path, values):
    path = rr_folder(
        tmp_path, a=intervals_ms(seed=1), b=intervals_ms(seed=2), flat=np.resize(values, 400)
    )
    assert load_rr_folder(path).preprocessing["resolution_s"] == 0.001


def test_the_file_that_sets_the_grid_is_named_and_each_is_read_once(tmp_path, monkeypatch):
    path = rr_folder(tmp_path, fine=intervals_ms(seed=1), coarse=intervals_ms(seed=2).round(-1))
    read, reader = [], folders.read_intervals
    monkeypatch.setattr(folders, "read_intervals", lambda *a: read.append(a[0].stem) or reader(*a))
    monkeypatch.setattr(cutting, "read_intervals", folders.read_intervals)
    for _ in ("built", "cached"):
        cohort = load_rr_folder(path)
        assert cohort.preprocessing["resolution_s"] == 0.01
        assert "10 ms, the grid of coarse.txt." in cohort.notes[0]
    assert read == ["fine", "coarse"]


def test_a_test_file_does_not_set_the_grid_unless_the_run_began_so(tmp_path, monkeypatch):
    path = rr_folder(tmp_path, **{f"p{k}": intervals_ms(seed=k) for k in range(12)})
    settings = ["model=hrv_logistic", "dataset=rr_folder", f"dataset.path={path}", "logger=none"]
    settings += ["split.n_folds=3", "split.folds=1"]

    def grid_of(name):
        run("train", tmp_path / name, *settings)
        return hrvnet.load(tmp_path / name).preprocessing.resolution_s

    assert grid_of("fine") == 0.001
    tested = set(pd.read_csv(tmp_path / "fine/predictions.csv")["record"])
    np.savetxt(f"{path}/{min(tested)}", intervals_ms(seed=20).round(-1), "%d")
    assert grid_of("tested") == 0.001
    with monkeypatch.context() as patch:  # As earlier releases chose it.
        patch.setattr(training, "on_training_grid", lambda config, whole, folder: whole)
        assert grid_of("begun") == 0.01
    for name in ("results.json", "fold1/fold.json"):
        (tmp_path / "begun" / name).unlink()
    assert grid_of("begun") == 0.01
    trained = min({f"p{k}.txt" for k in range(12)} - tested)
    np.savetxt(f"{path}/{trained}", intervals_ms(seed=21).round(-1), "%d")
    assert grid_of("trained") == 0.01
    np.savetxt(f"{path}/{trained}", intervals_ms(seed=21), "%d")
    settings.pop()  # In a cross-validation too, some fold only tests the coarse file.
    assert grid_of("all folds") == 0.001


def test_files_on_one_grid_are_cut_once_and_as_on_a_given_grid(tmp_path, monkeypatch):
    path = rr_folder(tmp_path, a=intervals_ms(seed=1), b=intervals_ms(seed=2))
    given = load_rr_folder(path, resolution_s=0.001, unit="ms")
    cut, cutter = [], cutting.cut_segments
    monkeypatch.setattr(cutting, "cut_segments", lambda *a: cut.append(a) or cutter(*a))
    assert load_rr_folder(path).fingerprint == given.fingerprint
    assert len(cut) == 2


def test_warnings_are_told_also_from_the_cache(tmp_path):
    def with_gap(seed):
        ms = intervals_ms(700, seed)
        return np.c_[np.cumsum(ms) / 1000 + 90 * (np.arange(700) > 100), ms]

    path = rr_folder(tmp_path, a=with_gap(1), b=with_gap(2), c=intervals_ms(seed=3))
    for _ in ("built", "cached"):
        missing, bridged = load_rr_folder(path).notes
        assert missing.startswith("a.txt: Time is missing: 1 gap, 90 s")
        assert missing.endswith("Likewise 1 other file: b.txt.")
        assert "dataset.max_gap_s" in bridged
    limited = load_rr_folder(path, max_gap_s=10)
    assert limited.table["record"].tolist() == ["a.txt", "b.txt", "c.txt"]
    assert len(limited.notes) == 1


def test_messages_name_keys_and_not_flags(tmp_path):
    path = rr_folder(tmp_path, a=intervals_ms(), b=intervals_ms() // 3, c=twelve_leads()[1])
    skipped = load_rr_folder(path).skipped
    assert "dataset.unit=samples with dataset.source_hz" in skipped["b.txt"]
    assert "raw ECG" in skipped["c.txt"] and "--" not in "".join(skipped.values())
    with pytest.raises(HrvnetError, match="add dataset.source_hz"):
        load_rr_folder(path, unit="samples")


def test_ecg_options_and_records_in_one_array(tmp_path):
    records = np.stack([twelve_leads(seed=seed)[[1, 0]].T / 0.005 for seed in (1, 2)])
    np.save(tmp_path / "all.npy", records)
    path = label(tmp_path, "all.npy[0]", "all.npy[1]")
    settings = {"source_hz": 250, "fs_hz": 250, "n_samples": 2500, "leads": ["I", "II"]}
    cohort = load_ecg_folder(path, source_leads=["II", "I"], voltage="5uV", **settings)
    np.testing.assert_allclose(cohort.samples[1], twelve_leads(seed=2)[:2], atol=1e-5)


@pytest.mark.parametrize("kind", ["rr", "ecg"])
def test_workers_build_the_same_cache(tmp_path, monkeypatch, kind):
    if kind == "rr":
        series = {f"p{k}": intervals_ms(400 if k != 3 else 9, k % 5) for k in range(6)}
        load = partial(load_rr_folder, rr_folder(tmp_path, **series))
    else:
        with h5py.File(tmp_path / "all.h5", "w") as file:
            signals = [np.roll(twelve_leads(), 99 * k, 1) * (1 + k) for k in range(6)]
            file.create_dataset("ecg", data=np.stack(signals), compression="gzip")
        path = label(tmp_path, *(f"all.h5[{k}]" for k in range(6)))
        load = partial(load_ecg_folder, path, source_hz=250)
    forks, fork, found = [], os.fork, []
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    monkeypatch.setattr(workers, "_TRIAL_S", 0)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    for platform in ("darwin", "linux"):
        assert not forks
        monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=platform, modules=sys.modules))
        monkeypatch.setenv("HRVNET_CACHE", str(tmp_path / f".{platform}"))
        cohort, files = load(), (tmp_path / f".{platform}/cohorts").glob("*/[!.]*")
        found.append((cohort.notes, {file.name: file.read_bytes() for file in files}))
    assert forks and found[0] == found[1] and len(found[0][1]) == 4
    assert cohort.table["record"].nunique() == (4 if kind == "rr" else 6)
