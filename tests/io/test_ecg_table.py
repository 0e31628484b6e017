import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.io.ecg import read_ecg_table
from hrvnet.io.tables.statements import read_statements
from hrvnet.signals.ecg.channels import LEADS, lead_name
from tests.io.tables import table
from tests.support import twelve_leads

MV = twelve_leads(seconds=5).astype(float).round(3)
T, NAMES = np.arange(MV.shape[1]) / 250, ",".join(LEADS)
QUOTED = ",".join(f"'{name.lower()}'" for name in LEADS)
FORMS = {
    "PhysioBank": table(
        f"'Elapsed time',{QUOTED}\n'hh:mm:ss.mmm'" + ",'mV'" * 12,
        [f"'0:{t:06.3f}'" for t in T],
        *MV,
    ),
    "a row of units": table(f"Time,{NAMES}\nms" + ",µV" * 12, 1000 * T, *(1000 * MV)),
    "a gain": table(f"Fs = 0.25 kHz\nGain (digit/millivolt): 2000\n{NAMES}", *(2000 * MV)),
    "a counter": table(f"Sampling rate,250\nUnit,uV\n,{NAMES}", 250 * T, *(1000 * MV)),
    "leads in rows": table("Sample rate: 250 Hz", LEADS, *MV.T),
    "rows under numbers": table("fs: 250\n," + ",".join(map(str, range(len(T)))), LEADS, *MV.T),
    "a numbered heading": table("fs 250\n" + ",".join(map(str, range(12))), *MV),
    "a title": table("Rhythm signal: 1250 X 12 at 250 samples/s\n", *MV, separator=" "),
}


def read(tmp_path, content):
    (tmp_path / "a.csv").write_text(content, "utf-8")
    return read_ecg_table(tmp_path / "a.csv")


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_table_give_the_same_leads(tmp_path, form):
    recording = read(tmp_path, FORMS[form])
    assert recording.rates_hz == [250] * 12
    np.testing.assert_allclose(recording.load(range(12)), MV, atol=1e-9)
    if form not in ("a numbered heading", "a title"):
        assert tuple(map(lead_name, recording.names)) == LEADS


def test_a_file_that_contradicts_itself(tmp_path):
    with pytest.raises(HrvnetError, match="gives 250 Hz, and the file states 500 Hz"):
        read(tmp_path, table(f"Sampling rate: 500\ntime (s),{NAMES}", T, *MV))
    with pytest.raises(HrvnetError, match="jump at line 502"):
        read(tmp_path, table(f"time (s),{NAMES}", T + (T >= 2), *MV))


@pytest.mark.parametrize(
    ("line", "fs_hz", "unit"),
    [
        ("Sampling frequency [kHz]: 0,5", 500, None),
        ("Sample Rate: 1,000 Hz", 1000, None),
        ("2 msec/sample", 500, None),
        ("Filter: 0.05-150 Hz, gain 10 mm/mV", None, None),
        ("Resolution: 4.88 µV", None, "4.88 \u03bcv"),
        ("ADC gain 200 adu/mV", None, "0.005 mv"),
    ],
)
def test_statements(line, fs_hz, unit):
    stated = read_statements([line])
    assert (stated.fs_hz, stated.unit) == (fs_hz, unit)
