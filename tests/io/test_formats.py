import gzip
import io
import pickle
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

from hrvnet import HrvnetError
from hrvnet.io import ReadOptions, read_intervals, read_leads
from hrvnet.io.content import Waveform
from hrvnet.io.files import MAX_TABLE_BYTES, read_bytes
from hrvnet.io.formats import file_format, read_content
from hrvnet.io.readers.arrays import hdf5, matlab, npz
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows
from tests.io import writers
from tests.io.writers import ECG_MV, ECG_WRITERS, FS_HZ, INTERVAL_WRITERS, PATIENT, RR_MS, STEPS
from tests.support import write_annotations, write_challenge


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "export"


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in names:
            archive.writestr(name, "1")
    return content.getvalue()


@pytest.mark.parametrize("write", ECG_WRITERS)
def test_every_ecg_format_gives_the_rhythm_strip_and_its_beats(path, write):
    write(path)
    packed = path.with_suffix(".txt")
    packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    for file in (path, packed):
        signals = read_leads(file)
        window = cut_windows(signals, WindowSettings(FS_HZ, STEPS)).samples
        np.testing.assert_allclose(window, ECG_MV[None], atol=0.008)
        assert (signals.fs_hz, signals.warnings) == (FS_HZ, [])
        assert PATIENT not in str(signals)
    expected = read_intervals(ECG_MV, ReadOptions(fs_hz=FS_HZ)).rr_s
    assert len(expected) > 5
    np.testing.assert_allclose(read_intervals(path).rr_s, expected)


@pytest.mark.parametrize("write", INTERVAL_WRITERS)
def test_every_interval_format_gives_the_same_intervals(path, write):
    write(path)
    intervals = read_intervals(path)
    np.testing.assert_allclose(intervals.rr_s, RR_MS / 1000)
    assert intervals.resolution_s == 0.01
    assert PATIENT not in str(intervals)


def write_wfdb_header(path):
    write_challenge(path, ECG_MV, fs_hz=FS_HZ)
    return path.with_suffix(".hea")


def write_wfdb_beats(path):
    write_annotations(path)
    return path.with_suffix(".ecg")


@pytest.mark.parametrize(
    "write", [*ECG_WRITERS, *INTERVAL_WRITERS, write_wfdb_header, write_wfdb_beats]
)
def test_damage_gives_a_message_that_quotes_no_name(path, write, capsys):
    path = write(path) or path
    sound, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(12):
        content = np.frombuffer(sound, "u1").copy()
        if trial % 3:
            reach = len(content) if trial % 3 == 1 else min(700, len(content))
            content[rng.integers(16, reach, 4)] = rng.integers(0, 256, 4)
        else:
            content = content[: rng.integers(16, len(content) * 0.9)]
        damaged = path.with_name(f"{trial}{path.suffix}")
        damaged.write_bytes(content.tobytes())
        try:
            found = read_content(damaged, ReadOptions(fs_hz=FS_HZ), "rr")
            if isinstance(found, Waveform):
                found = read_leads(damaged, ReadOptions(fs_hz=FS_HZ))
        except HrvnetError as error:
            found, refused = error, refused + 1
        assert PATIENT[:-2] not in f"{found}{capsys.readouterr()}"
    assert refused >= (1 if write is writers.ishne else 2)  # It may be an excerpt.


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.4\n1 0 obj", "PDF.*Export the signal"),
        (b"\x89PNG\r\n\x1a\n" + bytes(20), "an image"),
        (b"\xff\xd8\xff\xe0" + bytes(20), "an image"),
        (b"\x12\x34" + bytes(14) + b"SCPECG" + bytes(99), "SCP-ECG.*save2gdf"),
        (b"@ MFR Standard 12 leads ECG", "MFER"),
        (b"100 2 360 650000\r\n100.dat 212 200 11 1024 995 -22131 0 MLII", "WFDB header.*hea"),
        (b"PAR1\x15\x04", "Parquet.*to_csv"),
        (pickle.dumps([812, 790]), "pickle"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel.*xlsx or CSV"),
        (zipped("mimetype", "content.xml"), "ODS"),
        (zipped("a.csv", "b.csv"), "zip archive.*Unpack"),
        (b'{"rr": [812, 790]}', "JSON"),
        (b"<!DOCTYPE html><html></html>", "web page"),
        (b'<?xml version="1.0"?><gpx version="1.1">', "GPX.*FIT"),
        (f'<?xml version="1.0"?><cart><name>{PATIENT}</name>'.encode("utf-16"), "XML of an unkn"),
        (np.random.default_rng(0).bytes(999), "known format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_format_is_named_whatever_its_extension(tmp_path, content, message):
    (tmp_path / "a.edf").write_bytes(content)
    for read in (read_intervals, read_leads):
        with pytest.raises(HrvnetError, match=message) as refusal:
            read(tmp_path / "a.edf")
        assert not {"truncated", "UTF-8", PATIENT} & set(str(refusal.value).split())


def test_text_is_a_table_under_any_name_and_in_gzip(tmp_path):
    text = "\n".join(map(str, RR_MS)).encode()
    for name, content in (("a.ecg", text), ("b.edf", text), ("c", gzip.compress(text))):
        (tmp_path / name).write_bytes(content)
        assert file_format(tmp_path / name) == "table"
        np.testing.assert_allclose(read_intervals(tmp_path / name).rr_s, RR_MS / 1000)


def test_what_a_sound_file_lacks_is_said(path):
    for write, message in (
        (lambda: writers.muse(path, ["Median"]), "no rhythm strip"),
        (lambda: writers.dicom(path, waveforms=False), "no waveform"),
        (lambda: writers.fit(path, rr_ms=[]), "HRV logging"),
        (lambda: writers.suunto(path), "intervals and no ECG"),
    ):
        write()
        with pytest.raises(HrvnetError, match=message):
            read_leads(path)


def test_a_missing_extra_is_named(path, monkeypatch):
    writers.dicom(path)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(HrvnetError, match=r"pydicom.*pip install '.\[formats\]'"):
        read_leads(path)


@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_refused(path, entity):
    path.write_text(f"<!DOCTYPE RestingECG [<!ENTITY a {entity}>]><RestingECG>&a;</RestingECG>")
    with pytest.raises(HrvnetError, match="entities"):
        read_leads(path)


def test_limits_hold_after_decompression(path, monkeypatch):
    def refused(match="the limit is"):
        with pytest.raises(HrvnetError, match=match):
            read_leads(path)

    path.write_bytes(gzip.compress(b"800\n" * 2**14) * 20)
    with pytest.raises(HrvnetError, match="the limit is 1,000,000"):
        read_bytes(path, 10**6)
    for module in (matlab, npz, hdf5):
        monkeypatch.setattr(module, "MAX_LOADED_BYTES", 10**6)
    nested = {"outer": {"ecg": np.zeros((12, 20_000))}}
    scipy.io.savemat(path, nested, appendmat=False, do_compression=True)
    refused()
    with path.open("wb") as file:
        np.savez_compressed(file, ecg=np.zeros((12, 20_000)))
    refused()
    for shape, chunks in (((12, 8 * 10**7), (1, 1000)), ((12, 10**6), (1, 10**6))):
        with h5py.File(path, "w") as file:
            file.create_dataset("ecg", shape, "i2", chunks=chunks, compression="gzip")
        refused()
    book = bytearray(zipped("xl/workbook.xml"))
    size_at = book.index(b"PK\x01\x02") + 24
    book[size_at : size_at + 4] = (MAX_TABLE_BYTES + 1).to_bytes(4, "little")
    path.write_bytes(book)
    refused()
    writers.sierra(path, packed=writers.xli_chunk([0, *range(256, 1022), *[1021] * 9000]) * 12)
    refused("not as long as it states")


def test_hdf5_does_not_lead_to_other_files(path):
    other = path.with_name("other")
    writers.hdf5(other)
    with h5py.File(path, "w") as file:
        file["linked"] = h5py.ExternalLink(other, "ecg_rest")
        file.create_dataset("ecg", (12, 100), "i2", external=[(other, 0, 2400)])
    with pytest.raises(HrvnetError, match="no array of numbers"):
        read_leads(path, ReadOptions(fs_hz=FS_HZ))


def test_damage_to_a_plain_matlab_file_does_not_reach_scipy(path):
    scipy.io.savemat(path, {"rr": RR_MS.astype(float), "fs": 1.0}, appendmat=False)
    sound = path.read_bytes()
    # SciPy's reader crashes on a false flag for complex numbers, and on an unknown type.
    for place, value in ((145, 8), (176, 200)):
        path.write_bytes(sound[:place] + bytes([value]) + sound[place + 1 :])
        with pytest.raises(HrvnetError, match="damaged MATLAB file"):
            read_intervals(path)


def test_a_variable_is_asked_for_and_not_guessed(path):
    scipy.io.savemat(path, {"rest": RR_MS, "tilt": RR_MS[::-1]}, appendmat=False)
    with pytest.raises(HrvnetError, match="--variable with one of: rest, tilt"):
        read_intervals(path)
    assert read_intervals(path, ReadOptions(variable="Tilt")).rr_s[0] == RR_MS[-1] / 1000


def test_pauses_and_labels_of_devices(path):
    writers.fit(path, pause_s=60)
    gap_s = read_intervals(path).gap_s
    assert np.flatnonzero(gap_s).tolist() == [200]
    assert gap_s[200] == pytest.approx(60, abs=1)
    writers.apple_health(path, days=(2, 1))
    assert read_intervals(path).rr_s[400] == pytest.approx(86400 - RR_MS.sum() / 1000)
    writers.ishne_beats(path, "NNVN!NP".ljust(401, "N"))
    intervals = read_intervals(path)
    assert intervals.normal[:7].tolist() == [True, False, False, True, False, False, True]
    assert intervals.paced[:7].tolist() == [False] * 4 + [True, True, False]
    assert intervals.rr_s[3] == pytest.approx(RR_MS[3:5].sum() / 1000)


@pytest.mark.parametrize("flat", [10, 40])
def test_the_calibration_pulse_of_philips_is_cut_off(path, flat):
    pulse = np.repeat([[0, 200, 0]] * 12, [flat, 20, flat], axis=1)
    pulse[:, flat:] += np.random.default_rng(0).integers(-1, 2, (12, 20 + flat))  # as in real files
    signal = np.hstack([writers.COUNTS, writers.COUNTS[:, : 280 - 2 * flat]]) + 9
    writers.sierra(path, np.hstack([signal, pulse]))
    signals = read_leads(path)
    assert signals.values.shape == signal.shape and not signals.warnings


def test_importing_the_readers_loads_no_parser():
    heavy = [
        "wfdb",
        "scipy",
        "pandas",
        "torch",
        "h5py",
        "edfio",
        "pydicom",
        "fitdecode",
        "bioread",
        "defusedxml",
    ]
    script = f"import sys, hrvnet.io; sys.exit(' '.join(set({heavy}) & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", script], check=True)
