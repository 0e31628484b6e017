"""The template of the robustness study."""

from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.synthetic import synthetic_pressure
from hrvnet.errors import require, require_count
from hrvnet.io import Signals, read_channel
from hrvnet.signals.ecg.windows import resample

CREDIT = (
    "Arterial pressure of record 03700181 in the MIMIC Database, by its authors, from PhysioNet."
)
SECONDS, LENGTH = 10.0, 1024


def load_waveform(source: str, channel: str | int | None = None) -> Signals:
    """Return a channel, by default `ABP`, of `mimicdb`, of `demo`, or of the record at a path."""
    if source == "demo":
        return synthetic_pressure(120, 125, np.random.default_rng(0))
    path = Path(str(source)).expanduser()
    if source == "mimicdb":
        database = Database("mimicdb")
        path, signal_file = database.fetch(["037/03700181.hea", "037/03700181.dat"])
        database.verify(path)
        database.verify(signal_file)
    return read_channel(path, "ABP" if channel is None else channel)


def average_template(signal: Signals, stretches: int = 5) -> np.ndarray:
    """Return the mean of up to `stretches` 10 s stretches: 1,024 samples, range 1, mean 0.

    The stretches start on a peak in the first hour and do not overlap. They are those most like
    the first, since beats that are out of step would cancel.
    """
    require_count("study.stretches", stretches)
    values = resample(
        signal.values[0, : int(3600 * signal.fs_hz)].astype(float), signal.fs_hz, LENGTH / SECONDS
    )
    known = values[np.isfinite(values)]
    require(len(known) > LENGTH, f"The channel needs more than {SECONDS:g} s of signal.")
    low, high = np.percentile(known, [5, 95])
    peaks = find_peaks(np.nan_to_num(values, nan=low), prominence=(high - low) / 2 + 1e-9)[0]
    starts = [
        k for k in peaks if k + LENGTH <= len(values) and np.isfinite(values[k : k + LENGTH]).all()
    ]
    require(
        starts, f"The channel has no pulse followed by {SECONDS:g} s of signal. Choose another."
    )
    windows = np.stack([values[k : k + LENGTH] - values[k : k + LENGTH].mean() for k in starts])
    chosen: list[int] = []
    for k in np.argsort(np.linalg.norm(windows - windows[0], axis=1), kind="stable"):
        if len(chosen) < stretches and all(
            abs(starts[k] - starts[other]) >= LENGTH for other in chosen
        ):
            chosen.append(k)
    template = windows[chosen].mean(0)
    return template / np.ptp(template)
