import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import wfdb
from filelock import FileLock

from hrvnet import HrvnetError
from hrvnet.datasets import load_chapman, load_ptbxl
from hrvnet.datasets.download import physionet
from hrvnet.datasets.download.excerpts import LongRecord, long_records
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public import ecg
from hrvnet.datasets.public.groups import ptbxl_patients
from tests.processes import finish, start
from tests.support import run, twelve_leads, write_challenge, write_manifest


@pytest.fixture
def remote(mirror):
    folder = mirror.root / "db" / "1.0.0"
    folder.mkdir(parents=True)
    for name in "ab":
        (folder / name).write_bytes(name.encode() + bytes(range(200)))
    write_manifest(folder)
    return folder


@pytest.fixture
def chapman(mirror):
    folder = mirror.root / "ecg-arrhythmia" / "1.0.0"
    for k in range(5):
        write_challenge(folder / "WFDBRecords" / "01" / f"JS{k}", twelve_leads(seed=k))
    write_manifest(folder)


@pytest.mark.parametrize("fault", ["error", "corrupt", "cut", "stall"])
def test_a_download_is_tried_again(mirror, remote, monkeypatch, fault):
    if fault == "stall":
        monkeypatch.setattr(physionet, "TIMEOUT_S", 2.0)
    mirror.faults["a"] = [fault]
    [path] = Database("db").fetch(["a"])
    assert path.read_bytes() == (remote / "a").read_bytes()
    Database("db").fetch(["a"])
    assert mirror.requests == ["SHA256SUMS.txt", "a", "a"]


def test_a_wrong_file_is_never_kept(mirror, remote, data_dir, monkeypatch):
    monkeypatch.setattr(physionet, "RETRIES", 0)
    mirror.faults["b"] = ["corrupt"]
    with pytest.raises(HrvnetError, match="/b \\(wrong SHA-256"):
        Database("db").fetch(["a", "b"])
    assert sorted(path.name for path in (data_dir / "db").glob("[!.]*")) == ["SHA256SUMS.txt", "a"]


def test_offline_says_what_is_missing(mirror, remote, monkeypatch):
    monkeypatch.setenv("HRVNET_OFFLINE", "1")
    with pytest.raises(HrvnetError, match="data/db lacks a, b, and HRVNET_OFFLINE"):
        Database("db").fetch(["a", "b"])
    assert not mirror.requests


def test_a_manifest_cannot_reach_outside(remote):
    (remote / "SHA256SUMS.txt").write_text(f"{'0' * 64} ../evil\n")
    assert Database("db").listing() == []
    with pytest.raises(HrvnetError, match="outside its folder"):
        Database("db").fetch(["../evil"])


def test_part_of_a_database(mirror, chapman, monkeypatch):
    assert len(load_chapman(limit=2).table) == len(load_chapman().table) == 2
    assert len(mirror.requests) == 5
    monkeypatch.setattr(physionet, "RETRIES", 0)
    mirror.faults["JS4.hea"] = ["error"]
    with pytest.raises(HrvnetError, match="JS4.hea"):
        load_chapman(download=True)
    assert len(load_chapman().table) == 5


def test_two_threads_may_create_one_folder(mirror, chapman, monkeypatch):
    together, mkdir = threading.Barrier(2, timeout=60), os.mkdir
    waited = set()

    def mkdir_together(path, *arguments):
        if str(path).endswith("01") and threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            together.wait()
        mkdir(path, *arguments)

    monkeypatch.setattr(os, "mkdir", mkdir_together)
    paths = Database("ecg-arrhythmia").fetch(["WFDBRecords/01/JS0.hea", "WFDBRecords/01/JS0.mat"])
    assert len(waited) == 2 and all(path.is_file() for path in paths)


def test_a_listing_made_during_a_download_is_not_used(mirror, chapman, monkeypatch):
    load_chapman(limit=2)
    (Database("ecg-arrhythmia").folder / ".download-unfinished").touch()
    present = ecg._present

    def list_and_let_the_other_job_finish(*arguments):
        stems = present(*arguments)
        monkeypatch.setattr(ecg, "_present", present)
        load_chapman()
        return stems

    monkeypatch.setattr(ecg, "_present", list_and_let_the_other_job_finish)
    assert len(load_chapman().table) == 5


def test_a_download_that_waited_for_another_is_resumed(mirror, chapman, monkeypatch):
    load_chapman(limit=2)
    folder, waiting = Database("ecg-arrhythmia").folder, threading.Event()
    monkeypatch.setattr(physionet, "say", lambda _: waiting.set())
    monkeypatch.setattr(physionet, "RETRIES", 0)
    mirror.faults["JS2.hea"] = ["error"]
    with ThreadPoolExecutor(1) as pool:
        with FileLock(folder / ".lock"):
            job = pool.submit(load_chapman, download=True)
            assert waiting.wait(60)
            (folder / ".download-unfinished").unlink(missing_ok=True)  # The other job ends.
        with pytest.raises(HrvnetError, match="JS2.hea"):
            job.result()
    cohort = load_chapman()
    assert len(cohort.table) == 5 and not cohort.skipped


def test_parallel_jobs_share_one_download_and_cache(mirror, chapman, tmp_path):
    jobs = [
        start("prepare", "dataset=chapman", "dataset.limit=5", f"run_dir={tmp_path / name}")
        for name in "ab"
    ]
    done = list(map(finish, jobs))
    assert [job.returncode for job in done] == [0, 0], done
    assert len(mirror.requests) == len(set(mirror.requests)) == 11
    assert (tmp_path / "a/dataset.json").read_text() == (tmp_path / "b/dataset.json").read_text()
    assert len(list((tmp_path / "cache").rglob("samples.f32"))) == 1


def long_record(folder, layout, seed=0, comments=(), names=("RESP", "ECG", "BP")):
    folder.mkdir(parents=True, exist_ok=True)
    values = twelve_leads(seconds=400, fs_hz=128, seed=seed)[:3].T
    name = f"r{seed}"
    wfdb.wrsamp(
        name,
        128,
        ["mV"] * 3,
        list(names),
        values,
        fmt=[layout] * 3,
        comments=list(comments),
        write_dir=str(folder),
    )
    return wfdb.rdrecord(str(folder / name)).p_signal[:, 1]


@pytest.mark.parametrize("layout", ["16", "212"])
def test_a_stretch_is_fetched_by_range(mirror, layout):
    whole = long_record(mirror.root / "db" / "1.0.0", layout)
    write_manifest(mirror.root / "db" / "1.0.0")
    Database("db").fetch(["r0.hea"])
    for _ in range(2):
        stretch = LongRecord(Database("db"), "r0").read(100.01, 10)
        np.testing.assert_allclose(stretch.values[0], whole[12800:14080], atol=1e-5)
    assert mirror.requests.count("r0.dat") == 1
    assert mirror.sent < 9000


def test_headers_without_an_ecg_are_skipped(mirror):
    folder = mirror.root / "db" / "1.0.0"
    long_record(folder, "16", 0)
    long_record(folder, "212", 1, names=("E-S", "A-S", "A-I"))  # As in ltstdb.
    long_record(folder, "16", 2, names=("RESP", "BP", "CO2"))
    long_record(folder, "16", 3)
    (folder / "r3.dat").unlink()
    (folder / "subset").mkdir()
    (folder / "subset/O1.hea").write_text("O1 0 250\n")  # As in Fantasia.
    (folder / "bad.hea").write_text("bad header !\n")
    write_manifest(folder)
    records, skipped = long_records(Database("db"))
    assert [record.name for record in records] == ["r0", "r1"]
    assert sorted(skipped) == ["bad", "r2", "r3", "subset/O1"]
    whole = wfdb.rdrecord(str(folder / "r1")).p_signal[:, 0]
    np.testing.assert_allclose(records[1].read(10, 10).values[0], whole[1280:2560], atol=1e-5)


def test_the_thesis_study_fetches_only_its_windows(mirror, tmp_path):
    for seed, name in enumerate(["fantasia", "ltafdb", "ltstdb", "ptbdb"]):
        long_record(mirror.root / name / "1.0.0", "16", seed)
        long_record(
            mirror.root / name / "1.0.0",
            "16",
            9,
            ["Reason for admission: Healthy control"] * (name == "ptbdb"),
        )
        write_manifest(mirror.root / name / "1.0.0")
    sizes = "study.collections=[{healthy:3,af:3,st:3,diagnostic:3}]"
    run(
        "cluster",
        tmp_path / "run",
        "experiment=pam_thesis",
        "measure=dct",
        "study.draws=1",
        sizes,
        "logger=none",
    )
    assignments = (tmp_path / "run" / "assignments.csv").read_text()
    assert "ptbdb/r3" in assignments and "ptbdb/r9" not in assignments
    assert mirror.sent < 12 * 7680 + 5000


def test_the_records_that_a_study_picked_do_not_pass_for_ptbxl(mirror, data_dir):
    folder = mirror.root / "ptb-xl/1.0.3"
    rows = ["patient_id,scp_codes,strat_fold,filename_lr"]
    for k in range(8):
        codes = "'AFIB': 0" if k > 3 else "'NORM': 100, 'SR': 0"
        rows.append(f'{k},"{{{codes}}}",{1 + k % 2},r/{k}_lr')
        write_challenge(folder / f"r/{k}_lr", twelve_leads(seed=k), extension="dat")
    (folder / "ptbxl_database.csv").write_text("\n".join(rows))
    write_manifest(folder)
    assert len(ptbxl_patients({"af": 1}, 1, seed=0)) == 2
    first = load_ptbxl(limit=2)
    assert first.table["record"].tolist() == ["0_lr", "1_lr"]
    assert "Only 2 of PTB-XL's 8 records" in first.notes[-1]
    whole = load_ptbxl()
    assert len(whole.table) == 8 and not whole.notes
    # A copy that came by other means is used as it is, but a limit still means the first records.
    for path in [data_dir / "ptb-xl/.selection", *data_dir.glob("ptb-xl/r/[01]_lr.*")]:
        path.unlink()
    assert "Only 6 of" in load_ptbxl().notes[-1]
    assert len(load_ptbxl(limit=2).table) == 2
