import shutil

import numpy as np
import pytest
import torch

from hrvnet import HrvnetError
from hrvnet.datasets import load_af2017
from hrvnet.transforms.leads import filled_share
from tests.support import twelve_leads, write_challenge, write_manifest

RECORDS = {"A00001": ("N", 9), "A00002": ("A", 30), "A00003": ("O", 61), "A01000": ("~", 33)}


@pytest.fixture
def remote(mirror):
    folder = mirror.root / "challenge-2017" / "1.0.0"
    for k, (name, (_, seconds)) in enumerate(RECORDS.items()):
        lead = twelve_leads(seconds=seconds, fs_hz=300, seed=k)[:1]
        write_challenge(folder / "training" / name[:3] / name, lead, fs_hz=300, names=["ECG"])
    shutil.copytree(folder / "training" / "A00", folder / "validation" / "A00")
    (folder / "REFERENCE-v3.csv").write_text("".join(f"{k},{v[0]}\n" for k, v in RECORDS.items()))
    write_manifest(folder)
    return folder


def test_it_is_downloaded_once_and_every_length_is_used(mirror, remote):
    cohort = load_af2017()
    assert cohort.classes == ["normal", "afib", "other", "noisy"]
    assert cohort.table["label"].tolist() == ["normal", "afib", "other", "other", "noisy"]
    assert (cohort.skipped, list(cohort.tails), cohort.subjects_known) == ({}, ["A01000"], False)
    shares = filled_share(torch.tensor(cohort.samples))
    np.testing.assert_allclose(shares, [0.3, 1, 1, 1, 1], atol=1e-3)
    assert load_af2017().fingerprint == cohort.fingerprint
    assert len(mirror.requests) == 2 + 2 * len(RECORDS)


def test_a_limit_downloads_no_more(mirror, remote):
    cohort = load_af2017(limit=2)
    assert cohort.table["record"].tolist() == ["A00001", "A00002"]
    assert len(mirror.requests) == 2 + 2 * 2
    assert "Only 2 of the Challenge's 8,528" in cohort.notes[0]


def test_an_unpacked_archive_is_used_until_it_is_completed(mirror, remote, data_dir):
    local = data_dir / "challenge-2017"
    shutil.copytree(remote / "training" / "A00", local / "training2017")
    (local / "training2017" / "REFERENCE.csv").write_text("A00001,A\nA00002,N\nA00003,N\n")
    assert load_af2017().table["label"].tolist() == ["normal", "afib", "other", "other"]
    assert mirror.requests == ["SHA256SUMS.txt", "REFERENCE-v3.csv"]
    assert load_af2017(download=True).table["record"].nunique() == 4
    assert load_af2017().table["record"].nunique() == 4


def test_changed_labels_are_refused(remote, data_dir):
    load_af2017(limit=1)
    (data_dir / "challenge-2017" / "REFERENCE-v3.csv").write_text("A00001,A\n")
    with pytest.raises(HrvnetError, match="REFERENCE-v3.csv is truncated or corrupt"):
        load_af2017(limit=1)
