import numpy as np
import pytest
import wfdb

from hrvnet import HrvnetError
from hrvnet.io import read_channel, read_intervals, read_leads
from hrvnet.io.readers.wfdb.annotations import find_annotations, read_annotations
from hrvnet.io.readers.wfdb.record import read_wfdb
from tests.io.writers import ECG_MV, FS_HZ
from tests.support import write_challenge


def annotate(folder, extension, samples, symbols, **fields):
    wfdb.wrann("a", extension, np.array(samples), list(symbols), write_dir=str(folder), **fields)
    return folder / f"a.{extension}"


@pytest.mark.parametrize("seed", range(4))
def test_annotations_are_those_of_wfdb(tmp_path, seed):
    rng, count = np.random.default_rng(seed), 300
    # Some steps and notes are stored as words that look like the start of a step or a note.
    steps = rng.choice([0, 1, 100, 1023, 1024, 0xEC00, 0xFC05, 2**20], count)
    notes = rng.choice(["", "", "(AFIB", "(N", "odd", "a\xfc", "b\xec"], count).tolist()
    fields = {name: rng.integers(0, 3, count) for name in ("subtype", "chan", "num")}
    symbols = rng.choice(list('NNNNLRaVFJASEj/Q~|sT*D"=pB^t+u?![]en@xf()rz'), count)
    own = [(42, "z", "a code of the file's own")]
    (tmp_path / "a.hea").write_text("a 0 128\n")
    path = annotate(
        tmp_path,
        "atr",
        1 + np.cumsum(steps),
        symbols,
        aux_note=notes,
        fs=[None, 250.5][seed % 2],
        custom_labels=own,
        **fields,
    )
    ours, theirs = read_annotations(path), wfdb.rdann(str(tmp_path / "a"), "atr")
    assert ours.samples.tolist() == theirs.sample.tolist()
    assert ours.symbols.tolist() == theirs.symbol
    assert (ours.notes.tolist(), ours.fs_hz) == (theirs.aux_note, theirs.fs)


def test_the_rhythm_in_force(tmp_path):
    notes = ["", "(AFIB\0", "", "remark", "(N", ""]
    path = annotate(tmp_path, "atr", range(1, 7), 'N+N"+N', aux_note=notes, fs=1)
    assert read_annotations(path).rhythms().tolist() == ["", "AFIB", "AFIB", "AFIB", "N", "N"]


@pytest.mark.parametrize(
    ("extension", "symbols", "reviewed"),
    [("wqrs", "??NNN", False), ("det", "?NNNN", False), ("qrs", "NNVNN", True)],
)
def test_a_detector_s_marks_are_no_labels(tmp_path, extension, symbols, reviewed):
    path = annotate(tmp_path, extension, [90, 170, 260, 340, 430], symbols, fs=100)
    assert (read_annotations(path).intervals().normal is not None) == reviewed


def test_a_file_of_rhythm_notes_is_passed_over(tmp_path):
    (tmp_path / "a.hea").write_text("a 0 100\n")
    rhythms = annotate(tmp_path, "atr", [5, 300], "++", aux_note=["(N", "(AFIB"])
    beats = annotate(tmp_path, "qrs", [90, 170, 260, 340], "NNNN")
    assert find_annotations(tmp_path / "a") == beats
    assert read_intervals(tmp_path / "a").rr_s.tolist() == [0.8, 0.9, 0.8]
    with pytest.raises(HrvnetError, match="marks no beats"):
        read_intervals(rhythms)


@pytest.mark.parametrize("storage", ["16", "212", "80", "24", "32", "516"])
def test_signals_are_those_of_wfdb_each_at_its_own_rate(tmp_path, storage):
    ecg, pressure = ECG_MV[1].copy(), 80 + np.sin(np.arange(200))
    ecg[5] = np.nan
    # FLAC needs a file for each rate, which a change of format brings about.
    wfdb.wrsamp(
        "a",
        25,
        ["mV", "mmHg"],
        ["ECG lead II", "ABP"],
        e_p_signal=[ecg, pressure],
        samps_per_frame=[4, 1],
        fmt=[storage, storage.replace("516", "16")],
        write_dir=str(tmp_path),
    )
    expected = wfdb.rdrecord(str(tmp_path / "a"), smooth_frames=False).e_p_signal
    for channel, fs_hz, values in ((None, 100, expected[0]), ("ABP", 25, expected[1])):
        signal = read_channel(tmp_path / "a", channel)
        assert signal.fs_hz == fs_hz
        np.testing.assert_allclose(signal.values[0], values, atol=1e-4)
    np.testing.assert_allclose(read_wfdb(tmp_path / "a").values[1, ::4], expected[1], atol=1e-4)


def test_segments_are_joined_by_name(tmp_path):
    one = write_challenge(tmp_path / "one", ECG_MV[:2, :100], names=["I", "II"], fs_hz=100)
    two = write_challenge(tmp_path / "two", ECG_MV[1:2, :50], names=["II"], fs_hz=100)
    (tmp_path / "a.hea").write_text("a/4 2 100 160\nlayout 0\none 100\n~ 10\ntwo 50\n")
    lines = [f"~ 0 1000/mV 16 0 0 0 0 {name}\n" for name in ("II", "I")]
    (tmp_path / "layout.hea").write_text("".join(["layout 2 100 0\n", *lines]))
    expected = [np.r_[one[1], [np.nan] * 10, two[0]], np.r_[one[0], [np.nan] * 60]]
    np.testing.assert_allclose(read_wfdb(tmp_path / "a").values, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        (" 800\n", " 800 2014-05-08 05:00:00\n", "utf-8"),
        (" 800\n", " 800 10:00:00 2006\n", "utf-8"),
        (" 800\n", " 0\n", "utf-8"),
        (" 800\n", "\n", "utf-8"),
        ("a.mat", "a", "utf-8"),
        ("a.mat", "some/folder/a.mat", "utf-8"),
        ("a 12", "folder/12 12", "utf-8"),
        ("1000/mV", "1.0(0)/\xb5V", "latin-1"),
        ("\n", " \r\n\r\n", "utf-16"),
    ],
)
def test_header_quirks(tmp_path, old, new, encoding):
    write_challenge(tmp_path / "a", ECG_MV, fs_hz=FS_HZ)
    header = tmp_path / "a.hea"
    assert old in header.read_text()
    header.write_text(header.read_text().replace(old, new), encoding)
    for source in (header, tmp_path / "a.mat"):
        np.testing.assert_allclose(read_leads(source).values, ECG_MV, atol=1e-6)
