import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.io import ReadOptions, read_ecg_channels, read_intervals, read_leads
from hrvnet.signals.ecg.channels import LEADS, ecg_channel, voltage_factor
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows
from tests.io import writers
from tests.io.writers import ECG_MV, FS_HZ, STEPS

CHEST = list(range(6, 12))
CABRERA = [4, 0, 3, 1, 5, 2, *CHEST]
MINUS_AVR = np.where(np.arange(12) == 3, -1, 1)[:, None]


def read(source, **options):
    return read_leads(source, ReadOptions(**{"fs_hz": FS_HZ, **options}))


def in_order(signals):
    return cut_windows(signals, WindowSettings(FS_HZ, STEPS)).samples[0]


@pytest.mark.parametrize(
    "values",
    [
        ECG_MV[[0, 1, 2, 3, 5, 4, *CHEST]],
        ECG_MV[[0, 1, *CHEST, 2, 3, 4, 5]],
        ECG_MV[[5, 4, 3, 0, 1, 2, *CHEST]],
        (ECG_MV * MINUS_AVR)[CABRERA],
    ],
    ids=["mimic", "limb leads last", "alphabet", "cabrera"],
)
def test_unnamed_leads_are_put_in_order(values):
    signals = read(values)
    np.testing.assert_allclose(in_order(signals), ECG_MV, atol=1e-6)
    assert signals.source["lead order"].startswith("mended")
    assert "order" in signals.warnings[0]


def test_any_order_of_the_limb_leads_is_found():
    rng = np.random.default_rng(0)
    noisy = ECG_MV + rng.normal(0, 0.003, ECG_MV.shape) + rng.normal(0, 5, (12, 1))
    for _ in range(30):
        order = [*rng.permutation(6), *CHEST]
        assert read(noisy[order]).names == [LEADS[k] for k in order]


@pytest.mark.parametrize(
    "values",
    [
        ECG_MV[::-1],
        ECG_MV[[0, 3, 6, 9, 1, 4, 7, 10, 2, 5, 8, 11]],
        np.random.default_rng(0).normal(size=(12, STEPS)),
        ECG_MV[:8],
    ],
    ids=["reversed", "as printed", "noise", "the first eight"],
)
def test_an_order_that_cannot_be_told_is_refused(values):
    with pytest.raises(HrvnetError, match="--leads"):
        read(values)


def test_names_are_believed_and_checked(tmp_path):
    swapped = ECG_MV[[0, 1, 2, 3, 5, 4, *CHEST]]
    signals = read(swapped, leads=LEADS)
    np.testing.assert_array_equal(signals.values, swapped)
    assert "do not give aVL, aVF" in signals.warnings[0]
    names = [f"ECG {'-' * (k == 3)}{LEADS[k]}" for k in CABRERA]
    writers.edf(tmp_path / "a", "mV", names, (ECG_MV * MINUS_AVR)[CABRERA])
    signals = read(tmp_path / "a")
    np.testing.assert_allclose(in_order(signals), ECG_MV, atol=1e-4)
    assert not signals.warnings
    assert "scaled" in read(ECG_MV / ECG_MV.std(1, keepdims=True)).warnings[0]


def test_an_order_that_is_likely_but_unproven_gets_a_warning():
    noisy = ECG_MV + np.random.default_rng(0).normal(0, 0.03, ECG_MV.shape)
    assert "only roughly" in read(noisy).warnings[0]
    assert "cannot be verified" in read(ECG_MV[[0, 1, *CHEST]]).warnings[0]


def test_numbered_channels_are_verified_or_named(tmp_path):
    names = ["Resp", *(f"ECG{k}" for k in range(1, 13))]
    writers.edf(tmp_path / "a", "mV", names, ECG_MV[[0, *range(12)]])
    for options in ({}, {"leads": LEADS}):
        np.testing.assert_allclose(in_order(read(tmp_path / "a", **options)), ECG_MV, atol=1e-4)
    assert read_ecg_channels(tmp_path / "a").names == names[1:]
    writers.edf(tmp_path / "a", "mV", [f"V{k}" for k in range(1, 13)], ECG_MV)  # as R has them
    signals = read_leads(tmp_path / "a", wanted=["V1"])
    np.testing.assert_allclose(signals.values[signals.names.index("V1")], ECG_MV[6], atol=1e-4)
    assert ecg_channel(["ECG Heart Rate", "Resp", "E-S", "A-S"]) == 2


def test_what_a_file_states_wins(tmp_path):
    writers.edf(tmp_path / "a")
    signals = read(tmp_path / "a", fs_hz=500, voltage="V", leads=LEADS[::-1])
    np.testing.assert_allclose(in_order(signals), ECG_MV, atol=1e-4)
    assert signals.source["unit"] == "uV (stated in the file)"
    assert ["--leads" in signals.warnings[0], "500 Hz" in signals.warnings[1]] == [True, True]
    writers.edf(tmp_path / "a", "mV")
    assert "unit and gain that the file states" in read(tmp_path / "a").warnings[0]


@pytest.mark.parametrize("unit", ["uV", "\xb5V", "\u03bcV", "\xc2\xb5V", "\xce\xbcV", "microVolt"])
def test_microvolts_in_any_spelling(unit):
    assert voltage_factor(unit) == 0.001


@pytest.mark.parametrize(("factor", "unit"), [(1, "mV"), (1000, "uV"), (0.001, "V")])
def test_a_unit_is_guessed_whatever_the_offsets(factor, unit):
    values = ECG_MV + 30 * np.arange(12)[:, None]
    signals = read(values * factor)
    np.testing.assert_allclose(signals.values, values, atol=1e-9)
    assert signals.source["unit"].startswith(f"{unit} (assumed")
    assert len(signals.warnings) == (unit == "uV")  # Whole numbers may be counts of any step.


def test_counts_are_doubted_until_their_step_is_given():
    assert "--voltage" in read(writers.COUNTS).warnings[0]
    signals = read(writers.COUNTS, voltage="5uV")
    np.testing.assert_allclose(signals.values, ECG_MV)
    assert not signals.warnings
    with pytest.raises(HrvnetError, match="no voltage"):
        ReadOptions(voltage="ms")


def test_a_dead_lead_is_named_and_not_searched_for_beats():
    values = ECG_MV.copy()
    values[[1, 9]] = 0.4
    assert "No signal in II, V4" in read(values, leads=LEADS).warnings[0]
    assert len(read_intervals(values, ReadOptions(fs_hz=FS_HZ, leads=LEADS)).rr_s) > 5


@pytest.mark.parametrize(
    ("offset", "filler", "before", "after"), [(0, 0, 90, 60), (5, 0, 9, 9), (0, np.nan, 0, 30)]
)
def test_padding_is_cut_off_and_times_stay_those_of_the_file(offset, filler, before, after):
    padded = np.pad(ECG_MV + offset, ((0, 0), (before, after)), constant_values=filler)
    signals = read(padded)
    np.testing.assert_array_equal(signals.values, ECG_MV + offset)
    span_s = cut_windows(signals, WindowSettings(FS_HZ, STEPS)).span_s
    np.testing.assert_allclose(span_s, [[before / FS_HZ, (before + STEPS) / FS_HZ]])


def test_edf_filler_and_trailing_bytes(tmp_path):
    path = tmp_path / "a"
    writers.edf(path)
    content = bytearray(path.read_bytes())
    np.frombuffer(content, "<i2", offset=len(content) - 2400).reshape(12, -1)[:, -20:] = -32768
    path.write_bytes(content + bytes(3000))
    np.testing.assert_allclose(read(path).values, ECG_MV[:, :-20], atol=1e-4)


def test_a_few_invalid_samples_are_bridged_and_many_are_not():
    counts = np.tile(writers.COUNTS, 3)
    counts[9, 50:52], counts[7, 0] = -32768, -32768
    counts[8, 900:950], counts[:, 1800:2100] = -32768, 0
    given = counts.copy()
    signals = read(counts, voltage="5uV")
    np.testing.assert_array_equal(counts, given)
    assert signals.source["bridged"] == "3 invalid samples"
    np.testing.assert_allclose(signals.values[9, 49:53], np.linspace(*ECG_MV[9, [49, 52]], 4))
    assert cut_windows(signals, WindowSettings(FS_HZ, STEPS)).dropped == {
        "missing (NaN) samples": 2
    }
