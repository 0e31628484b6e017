"""What files state beside their samples, and what cannot be true of it."""

import bz2
import datetime
import gzip
import lzma
import struct

import edfio
import h5py
import numpy as np
import pytest

import hrvnet
from hrvnet import HrvnetError
from hrvnet.io import read_intervals, read_leads, recordings
from hrvnet.io.subject import subject_facts
from hrvnet.predict import run
from hrvnet.signals.ecg.channels import LEADS
from tests.inference.rhythms import sinus
from tests.io import writers
from tests.io.tables import MS, TIMES, read, table
from tests.io.writers import COUNTS, ECG_MV, FS_HZ, RR_MS
from tests.support import twelve_leads, write_annotations, write_challenge

CHILD = {"age": "under 18"}
SECONDS = TIMES // 1000
_BY_SECOND = np.split(MS, np.flatnonzero(np.diff(SECONDS)) + 1)
SLOTS = np.array([[*row, 65535, 65535, 65535][:4] for row in _BY_SECOND])
TICKS = np.round(MS * 0.256)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export"


@pytest.mark.parametrize(
    "content",
    [
        table("id,rr", [1] * len(MS), MS),
        table("day,value", [1] * len(MS), MS),
        table("RR, Sekunden", [f"{ms / 1000:.3f}".replace(".", ",") for ms in MS]),
        table(
            "start,systolic_peak",
            [17 * 10**8] * 401,
            (17 * 10**17 + np.r_[0, TIMES] * 10**6).tolist(),
        ),
        table("time1,time2,time3,time4", *SLOTS.T),
        table("t,time[0],time[1],time[2],time[3]", np.unique(SECONDS), *SLOTS.T / 1000),
        table("t,rr,", np.unique(SECONDS), ["|".join(map(str, row / 1000)) + "," for row in SLOTS]),
        table("tag,time,values", [4] * len(MS), SECONDS, [f"{ms}.0;{ms % 3}.0" for ms in MS]),
    ],
    ids=lambda content: content.partition("\n")[0],
)
def test_every_beat_of_a_table_is_read(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content).rr_s, MS / 1000, atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        table("RR_interval [s/256](/api/18/)", TICKS),
        table("time [s],RR", TICKS.cumsum() / 256, TICKS),
        table("Fs: 256\n unit: index\n---", np.r_[0, TICKS.cumsum()]),
        table("Fs: 256\n---", np.r_[0, TICKS.cumsum()]),
    ],
    ids=["heading", "clock", "unit", "rate"],
)
def test_counts_at_a_stated_rate(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content).rr_s, TICKS / 256)


@pytest.mark.parametrize(
    "line", ["サンプルレート,512ヘルツ", "Частота,512 Гц", "Frek,512,000 herc"]
)
def test_the_rate_of_a_watch_in_any_language(tmp_path, line):
    lead_uv = 1000 * twelve_leads(fs_hz=512)[1]
    found = read(tmp_path, table(f'名前,\nX,"Watch6,2"\n{line}\n\n単位,µV\n', lead_uv.round(3)))
    assert found.source["unit"] == "samples at 512 Hz"
    with pytest.raises(HrvnetError, match="one-lead"):
        read_leads(tmp_path / "rr.csv")


@pytest.mark.parametrize(("heading", "labels"), [("ID", ["b", "a"]), ("Name", ["1", "2"])])
def test_each_person_in_a_table_is_a_record(path, heading, labels):
    ids = ["b"] * 400 + ["a"] * 400
    path.write_text(table(f"{heading},time,RR", ids, np.tile(TIMES, 2), np.r_[MS, MS - 5]))
    found = recordings(path, "rr")
    assert [one.name for one in found] == [f"{path}[{label}]" for label in labels]
    np.testing.assert_allclose(read_intervals(found[0]).rr_s, MS / 1000)
    np.testing.assert_allclose(read_intervals(found[1].name).rr_s, (MS - 5) / 1000)
    with pytest.raises(HrvnetError, match="holds 2 records"):
        read_intervals(path)


def test_an_id_that_counts_rows_is_no_person_and_a_restart_is_named(tmp_path):
    content = table("id,time,RR", range(800), np.tile(TIMES, 2), np.r_[MS, MS - 5])
    assert "start again 1 time" in read(tmp_path, content).warnings[0]
    packets = table("id,time,RR", np.arange(400) // 50, TIMES, MS)
    assert len(read(tmp_path, packets).rr_s) == 400


def test_a_summary_once_a_second_is_named(tmp_path):
    clock = [f"10:{k // 60:02}:{k % 60:02}" for k in range(400)]
    with pytest.raises(HrvnetError, match="summary, such as heart rates"):
        read(tmp_path, table("Time,HR,ECGAmplitude", clock, 60000 // MS, MS / 3e5))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_r_data_is_named_however_it_is_packed(tmp_path, pack):
    with pytest.raises(HrvnetError, match="is R data"):
        read(tmp_path, pack(b"RDX3\nX\n\0\0\0\3" + bytes(99)), "beats.RData")


def test_a_recording_in_place_of_the_model_is_named(path, capsys):
    writers.fit(path)
    with pytest.raises(HrvnetError, match="is FIT, not a model"):
        hrvnet.load(path)
    with pytest.raises(SystemExit):
        run([str(path)])
    assert "a model and then an INPUT" in capsys.readouterr().err


def test_the_beats_that_a_strap_stored(path):
    writers.fit_stored(path)
    np.testing.assert_allclose(read_intervals(path).rr_s, RR_MS / 1000, atol=1 / 1024)


@pytest.mark.parametrize("every", [7, 13, 33])
def test_sparse_times_in_fit_show_only_true_gaps(path, every):
    writers.fit(path, every=every)
    assert not read_intervals(path).gap_s.any()
    writers.fit(path, pause_s=90, every=every)
    assert read_intervals(path).gap_s.sum() == pytest.approx(90, abs=1.5)


def test_cells_of_matlab_73_hold_a_record_each(path):
    with h5py.File(path, "w") as file:
        parts = [file.create_dataset(f"#refs#/{k}", data=[MS + k]).ref for k in range(2)]
        cells = file.create_dataset("RR", (3, 1), h5py.ref_dtype)
        cells[:, 0] = [*parts, cells.ref]
    found = [read_intervals(one).rr_s for one in recordings(path, "rr")][:2]
    np.testing.assert_allclose(found, [MS / 1000, (MS + 1) / 1000])


def test_an_excerpt_of_ishne_is_read_with_a_warning(path):
    writers.ishne(path)
    path.write_bytes(path.read_bytes()[: -24 * 100 - 5])
    signals = read_leads(path)
    np.testing.assert_allclose(signals.values, ECG_MV[:, :-101])
    assert "fewer than its header says" in signals.warnings[0]


@pytest.mark.parametrize(
    ("head", "step_mv"),
    [
        ("Channels exported: 12\nSample Rate: 100Hz" + "\nLabel: {}\nRange: 163.84mv" * 12, 0.005),
        ("Fs: 100\nUnit: uV\nLeads:" + " {}" * 12, 0.001),
    ],
    ids=["one in a line", "all in one"],
)
def test_lead_names_above_a_table(path, head, step_mv):
    path.write_text(table(head.format(*LEADS[::-1]) + "\n[Data]", *COUNTS[::-1]))
    signals = read_leads(path)
    assert (signals.names, signals.fs_hz) == (list(LEADS[::-1]), FS_HZ)
    np.testing.assert_allclose(signals.values, COUNTS[::-1] * step_mv)


def test_a_rate_alone_in_the_first_row(path):
    path.write_text(table("100", *ECG_MV, separator=" "))
    signals = read_leads(path)
    assert (signals.fs_hz, signals.values.shape) == (FS_HZ, ECG_MV.shape)


@pytest.mark.parametrize("stated_hz", [2500, 25, 0.004])
def test_a_rate_that_cannot_be_true_is_named_and_replaced(path, stated_hz):
    write_challenge(path, twelve_leads(), fs_hz=stated_hz)
    for reader in (read_leads, read_intervals):
        with pytest.raises(HrvnetError, match=f"states {stated_hz} Hz.*--fs"):
            reader(path)
        assert "So 250 Hz was used" in reader(path, fs_hz=250).warnings[0]
    assert read_leads(path, fs_hz=250).fs_hz == 250


def test_a_high_rate_that_is_true_stays(path):
    write_challenge(path, twelve_leads(fs_hz=4000), fs_hz=4000)
    assert read_leads(path).fs_hz == read_leads(path, fs_hz=500).fs_hz == 4000


def test_annotations_at_a_rate_that_cannot_be_true(path):
    rr_s = write_annotations(path)
    path.with_suffix(".hea").write_text("export 0 1280 0\n")
    with pytest.raises(HrvnetError, match="states 1280 Hz"):
        read_intervals(path)
    np.testing.assert_allclose(read_intervals(path, fs_hz=128).rr_s, rr_s, atol=1 / 128)


@pytest.mark.parametrize("size", [np.ptp, np.std, lambda lead: np.abs(lead).max()])
def test_leads_that_were_scaled_one_by_one_get_a_warning(size):
    signals = read_leads([lead / size(lead) for lead in ECG_MV], fs_hz=FS_HZ, leads=LEADS)
    assert any("amplitudes are lost" in warning for warning in signals.warnings)


def test_the_scale_of_code_is_doubted(path):
    with h5py.File(path, "w") as file:
        file["tracings"] = twelve_leads(seconds=11, fs_hz=400).T[None, :4096]
    assert "twice the mV" in read_leads(path, fs_hz=400).warnings[0]
    assert not read_leads(path, fs_hz=400, voltage="1mV").warnings


def test_simultaneous_groups_are_joined_and_a_printed_layout_is_named(path):
    writers.dicom(path, parts=[(slice(k, k + 6), slice(None), 0) for k in (0, 6)])
    np.testing.assert_allclose(read_leads(path).values, ECG_MV)
    turns = [(slice(3 * k, 3 * k + 3), slice(180 * k, 180 * k + 250), 1800 * k) for k in range(4)]
    writers.dicom(path, parts=turns)
    in_turn = np.arange(2500) // 625 == np.arange(12)[:, None] // 3
    in_turn[1] = True  # the rhythm strip
    for source in (path, *(np.where(in_turn, twelve_leads(), blank) for blank in (np.nan, 0))):
        with pytest.raises(HrvnetError, match="printed layout.* 2.5 s a lead"):
            read_leads(source, fs_hz=250, leads=LEADS)


@pytest.mark.parametrize(
    ("line", "facts"),
    [
        *((line, CHILD) for line in ("Age: 7", "<age>: 17", "Age (days): 400", "age 030M")),
        *((line, {}) for line in ("Age: 0", "Age: ? Sex: 1", "Age: 18", "Page 1", "Average: 7")),
        *((line, {}) for line in ("Age group: 2", "Age: -1", "Age: 55 M", "Mammal: human")),
        ("Age: 64 Weight: 80", {}),
        ("Species: Canis", {"species": "canis"}),
        ("Activity: Walking", {"sport": "walking"}),
    ],
)
def test_facts_of_the_subject(line, facts):
    assert subject_facts([line]) == facts


def test_a_child_is_told_by_any_format_that_states_an_age(path):
    writers.ishne_beats(path)
    content = bytearray(path.read_bytes())
    struct.pack_into("<6h", content, 132, 1, 2, 2010, 1, 2, 2020)
    path.write_bytes(content)
    edfio.Edf(
        [edfio.EdfSignal(ECG_MV[1], FS_HZ, label="ECG")],
        patient=edfio.Patient(birthdate=datetime.date(2010, 2, 1)),
        recording=edfio.Recording(startdate=datetime.date(2020, 2, 1)),
    ).write(path.with_name("b.edf"))
    write_annotations(path.with_name("c"))
    path.with_name("c.hea").write_text("c 0 128 0\n# 9 F\n")
    path.with_name("d.csv").write_text(table("age,rr", [9] * len(MS), MS))
    for name in ("export", "b.edf", "c", "d.csv"):
        assert read_intervals(path.with_name(name)).source["age"] == CHILD["age"], name


def test_a_model_of_resting_adults_answers_for_no_other(path):
    model, rr_ms = hrvnet.load("chf"), (1000 * sinus(700)).round().astype(int)

    def reasons(**options):
        return " ".join(model.predict(path, **options).reasons)

    writers.fit(path, rr_ms=rr_ms)
    assert not reasons() + reasons(age=18) and "child" in reasons(age=0)
    writers.fit(path, rr_ms=rr_ms, sport=1)
    assert "sport (running)" in reasons()
    writers.suunto_moveslink(path, "Trail running")
    assert "sport (trail running)" in reasons()
    path.write_text(table("Age: 6\nRR", rr_ms))
    assert "child" in reasons() and not reasons(age=60)
    path.write_text(table("Mammal: dog\nRR", rr_ms))
    assert "species (dog)" in reasons()
    model.limits = ""
    assert not reasons() and "species" in " ".join(model.predict(path).warnings)
