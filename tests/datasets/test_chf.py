import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.datasets import load_chf, subject_folds
from hrvnet.datasets.public import chf
from hrvnet.io import Intervals
from hrvnet.signals.rr.segments import SegmentSettings, cut_segments, find_artefacts
from tests.support import run, write_annotations, write_manifest


@pytest.fixture
def databases(data_dir):
    for seed, record in enumerate(chf.PAPER_FOLDS):
        write_annotations(data_dir / f"{record[:3]}2db" / record, 45, seed=seed)
    return data_dir


def test_segments_follow_the_rule():
    rr_s = np.array([0.8, 2.0, 2.5, 0.7, 0.5, 1.1, 0.9, 0.6, np.nan, 1.0])
    normal = ~np.isin(np.arange(10), [4, 5])
    segments = cut_segments(Intervals(rr_s, normal), SegmentSettings(4))
    np.testing.assert_allclose(segments.samples, [[[0.8, 2.0, 0.7, 0.9], [0, 0, 1, 2]]])
    assert list(segments.dropped.values()) == [1, 1, 2]
    with pytest.raises(HrvnetError, match="needs 300 normal intervals, and this has 6"):
        cut_segments(Intervals(rr_s, normal), SegmentSettings())


def test_the_rule_finds_premature_and_missed_beats_but_not_breathing():
    rr_s = 0.9 + 0.12 * np.sin(np.arange(300) * 2 * np.pi / 7)
    assert not find_artefacts(rr_s).any()
    rr_s[[100, 101, 196]] = 0.5, 1.3, 1.8
    assert np.flatnonzero(find_artefacts(rr_s)).tolist() == [100, 101, 196]
    bigeminy = np.tile([0.55, 1.05], 50)
    assert find_artefacts(bigeminy).all()


def test_the_cache_follows_content_and_settings(databases, monkeypatch):
    first = load_chf(20)
    assert len(first.table) == 2 * 83
    assert len(load_chf(10).table) == 4 * 83
    with monkeypatch.context() as patch:
        patch.setattr(chf, "read_annotations", None)
        assert load_chf(20).fingerprint == first.fingerprint
    for file in (databases.parent / "cache").rglob("samples.f32"):
        file.unlink()
        file.write_bytes(b"cut")
    np.testing.assert_array_equal(load_chf(20).samples, first.samples)
    write_annotations(databases / "chf2db" / "chf201", 45, seed=999)
    assert load_chf(20).fingerprint != first.fingerprint


@pytest.mark.parametrize("fault", ["missing", "truncated", "corrupt"])
def test_a_bad_record_is_named(databases, fault):
    path = databases / "chf2db" / "chf207.ecg"
    if fault == "missing":
        path.unlink()
    elif fault == "truncated":
        path.write_bytes(path.read_bytes()[:70])
    else:
        write_manifest(path.parent)
        write_annotations(path.with_suffix(""), 45, seed=999)
    with pytest.raises(HrvnetError, match="chf207.ecg"):
        load_chf(20)


def test_the_papers_folds(databases):
    cohort = load_chf(20)
    tested = [fold.subjects(cohort)["test"] for fold in subject_folds(cohort)]
    assert [len(names) for names in tested] == [17, 17, 17, 17, 15]
    assert tested[4][:6] == ["chf208", "chf211", "chf212", "chf214", "chf224", "nsr002"]
    assert subject_folds(cohort, official=False)[4].subjects(cohort)["test"] != tested[4]


@pytest.mark.real_data
def test_the_papers_counts(tmp_path):
    summary = run("prepare", tmp_path, "dataset=chf")
    counts = {name: (row["subjects"], row["samples"]) for name, row in summary["classes"].items()}
    assert counts == {"nsr": (54, 19101), "chf": (29, 10324)}
    assert summary["skipped"] == {}
