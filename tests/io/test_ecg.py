import os
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from hrvnet import HrvnetError
from hrvnet.io import ReadOptions, read_leads
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows
from tests.support import twelve_leads, write_challenge

ECG = twelve_leads().round(3)
AS_IS = WindowSettings(250, 2500)


def window(source, **options):
    return cut_windows(read_leads(source, ReadOptions(**options)), AS_IS).samples[0]


def test_malformed_headers(tmp_path):
    write_challenge(tmp_path / "a", ECG)
    header = tmp_path / "a.hea"
    clean = header.read_text()
    fused = clean.replace("2500\na.mat 16+24 1000/mV", "250000/mV")
    for text in (
        clean,
        fused,
        clean.replace("a 12 250 2500", "a.mat 12 250 2500 05-May-2020 14:50:55"),
        clean.replace("/mV", "/mv").replace("aV", "AV"),
    ):
        header.write_text(text)
        np.testing.assert_allclose(window(header), ECG, atol=1e-6)
    header.write_text(clean.replace("1000/mV", "1/µV"), "utf-8")
    np.testing.assert_allclose(window(header), ECG, atol=1e-6)
    header.write_text(fused)
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:-2400])
    with pytest.raises(HrvnetError, match="fused beyond repair"):
        window(header)
    header.write_text(clean)
    with pytest.raises(HrvnetError, match="truncated"):
        window(header)


@pytest.mark.real_data
@pytest.mark.parametrize(("name", "gain"), [("JS01052", 1000), ("E00015", 4880), ("E00018", 4880)])
def test_the_real_malformed_headers(name, gain):
    path = next(Path(os.environ["HRVNET_DATA"]).rglob(f"{name}.mat"))
    signals = read_leads(path)
    assert (signals.fs_hz, signals.names) == (500, list(LEADS))
    np.testing.assert_allclose(signals.values, loadmat(path)["val"] / gain, atol=1e-6)


def test_eight_leads_in_any_order_and_case(tmp_path):
    order = [11, 1, 6, 7, 0, 8, 9, 10]
    write_challenge(tmp_path / "a", ECG[order], names=[LEADS[k].lower() for k in order])
    np.testing.assert_allclose(window(tmp_path / "a"), ECG, atol=2e-3)
    write_challenge(tmp_path / "b", ECG[:11], names=LEADS[:11])
    with pytest.raises(HrvnetError, match="Lead V6 is missing"):
        window(tmp_path / "b")


def test_tables_edf_and_arrays(tmp_path):
    table, path = pd.DataFrame(ECG.T, columns=LEADS), tmp_path / "a.csv"
    texts = [
        table.assign(time=np.arange(2500) / 250).to_csv(index=False),
        table.assign(**{"Time (ms)": np.arange(2500) * 4})[::1].to_csv(sep=";", decimal=","),
        "Sampling rate: 250 Hz\n"
        + (1000 * table).add_suffix(" (uV)").to_csv(sep="\t", index=False),
    ]
    for text in texts:
        path.write_text(text, "utf-16")
        np.testing.assert_allclose(window(path), ECG, atol=1e-6)
    edfio.Edf([edfio.EdfSignal(ECG[k], 250, label=f"ECG {LEADS[k]}") for k in range(12)]).write(
        tmp_path / "a.edf"
    )
    np.testing.assert_allclose(window(tmp_path / "a.edf"), ECG, atol=1e-4)
    for array in (ECG, ECG.T, ECG / 1000, table[list(LEADS[::-1])]):
        np.testing.assert_allclose(window(array, fs_hz=250), ECG, atol=1e-6)


def test_an_unknown_or_uneven_rate_is_not_guessed(tmp_path):
    table, path = pd.DataFrame(ECG.T, columns=LEADS), tmp_path / "a.csv"
    for content, options, message in (
        (table, {}, "no sampling rate"),
        (table.assign(time=range(2500)), {}, "no sampling rate"),
        (
            table.assign(time=np.arange(2500) / 250).drop(range(100, 200)),
            {},
            "jump at line 10[12]",
        ),
    ):
        content.to_csv(path, index=False)
        with pytest.raises(HrvnetError, match=message):
            window(path, **options)
    with pytest.raises(HrvnetError, match="no sampling rate"):
        window(ECG)
    table.assign(time=np.arange(2500) / 250).to_csv(path, index=False)
    signals = read_leads(path, ReadOptions(fs_hz=500))
    assert (signals.fs_hz, signals.warnings) == (
        250,
        ["The file states 250 Hz, so 500 Hz was not used."],
    )
