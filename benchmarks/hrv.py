"""The HRV of `hrvnet measure` on real recordings (needs the data and NeuroKit2).

python benchmarks/hrv.py agreement   against NeuroKit2 and SciPy, on five-minute windows
python benchmarks/hrv.py speed       a day in five-minute windows, against NeuroKit2
python benchmarks/hrv.py strips      how often 30 s of one lead are called irregular
python benchmarks/hrv.py memory      the whole command on a day of two-lead ECG
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import neurokit2 as nk
import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.signal import periodogram
from timing import best_seconds, print_machine

import hrvnet
from hrvnet.console import progress, text_table
from hrvnet.datasets.download.physionet import Database
from hrvnet.signals.rr.hrv import BANDS_HZ

THEIRS = {
    "sdnn_ms": "HRV_SDNN",
    "rmssd_ms": "HRV_RMSSD",
    "pnn50_percent": "HRV_pNN50",
    "vlf_ms2": "HRV_VLF",
    "lf_ms2": "HRV_LF",
    "hf_ms2": "HRV_HF",
}


def neurokit(nn_ms: np.ndarray) -> dict[str, float]:
    """Return NeuroKit2's values of our measures, by its own function for each and no others."""
    series = {"RRI": nn_ms, "RRI_Time": nn_ms.cumsum() / 1000}
    bands = nk.hrv_frequency(series, vlf=BANDS_HZ["vlf"], normalize=False, interpolation_rate=4)
    row = pd.concat([nk.hrv_time(series), bands], axis=1).iloc[0]
    found = {ours: row[theirs] for ours, theirs in THEIRS.items()}
    for name, boxes in (("dfa_alpha1", range(4, 17)), ("dfa_alpha2", range(16, 65))):
        found[name] = nk.fractal_dfa(nn_ms, scale=list(boxes), overlap=False)[0]
    sd = nn_ms.std(ddof=1)
    found["sample_entropy"] = nk.entropy_sample(nn_ms, dimension=2, tolerance=0.2 * sd)[0]
    found["fuzzy_local_entropy"] = nk.entropy_fuzzy(nn_ms, dimension=2, tolerance=0.1 * sd)[0]
    return found


def plain_bands(nn_ms: np.ndarray) -> dict[str, float]:
    """Return the bands of SciPy's Hann periodogram."""
    time_s = nn_ms.cumsum() / 1000
    even = CubicSpline(time_s, nn_ms)(np.arange(time_s[0], time_s[-1], 0.25))
    hz, density = periodogram(even, 4, "hann")
    return {
        f"{n}_ms2": density[(hz >= a) & (hz < b)].sum() * hz[1] for n, (a, b) in BANDS_HZ.items()
    }


def windows_of(cleaned: pd.DataFrame) -> list[np.ndarray]:
    """Return the normal intervals of each five minutes."""
    return [own.to_numpy() for _, own in cleaned["rr_ms"].groupby(cleaned["time_s"] // 300)]


def agreement() -> None:
    """Print our value over the peer's, in windows from which no interval was dropped."""
    ratios = []
    files = [
        file
        for name in ("nsr2db", "chf2db")
        for file in sorted(Database(name).folder.glob("*.ecg"))[::3]
    ]
    for file in progress(files, "Records"):
        whole = [
            nn
            for nn in windows_of(hrvnet.measure(file, window="24h").cleaned)
            if abs(nn.sum() - 3e5) < 400
        ]
        for nn_ms in [nn for nn in whole if 256 <= len(nn) < 600][::12]:
            ours = pd.Series(hrvnet.hrv_measures(nn_ms / 1000, fuzzy=True))
            peers = {"NeuroKit2": neurokit(nn_ms), "SciPy": plain_bands(nn_ms)}
            ratios.append(
                {(k, peer): ours[k] / v for peer, own in peers.items() for k, v in own.items()}
            )
    table = pd.DataFrame(ratios).replace(np.inf, np.nan).quantile([0.05, 0.5, 0.95])
    print(f"{len(ratios)} windows of {len(files)} people")
    rows = [[*name, *(f"{x:.3f}" for x in table[name])] for name in table]
    print(text_table([["ours over the peer's", "peer", "5%", "median", "95%"], *rows]))


def speed() -> None:
    """Time the measures of the same cleaned windows, and beside them all of `measure`."""
    print_machine()
    file = Database("nsr2db").folder / "nsr001.ecg"
    measured = hrvnet.measure(file)
    windows = [nn for nn in windows_of(measured.cleaned) if len(nn) >= 256]
    work = {
        "NeuroKit2": lambda: list(map(neurokit, windows)),
        "the windows": measured.beats.windows,
        "with reading, cleaning, episodes and the whole": lambda: hrvnet.measure(file),
    }
    seconds = best_seconds(work, 2)
    for name, own in seconds.items():
        print(f"{name}: {own:.2f} s, {seconds['NeuroKit2'] / own:.1f} times NeuroKit2's speed")


def strips() -> None:
    """Print the share of the Challenge 2017's normal and fibrillating records that get no HRV."""
    folder = Database("challenge-2017").folder
    labels = pd.read_csv(next(folder.rglob("REFERENCE-v3.csv")), header=None, index_col=0)[1]
    files = {file.stem: file for file in folder.rglob("A*.hea")}
    for label in "NA":
        found = []
        for name in progress([n for n in labels.index[labels == label] if n in files][:300], label):
            with suppress(hrvnet.HrvnetError):
                found.append(hrvnet.measure(files[name]).rhythm["irregular_share"] > 0.5)
        print(f"{label}: {len(found)} of 300 measured, and {np.mean(found):.1%} of those irregular")


def memory() -> None:
    """Print the peak memory of the command on record 100 of mitdb, repeated for 24 hours."""
    signal = (Database("mitdb").folder / "100.dat").read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "day.dat").write_bytes(48 * signal)
        leads = "".join(f"day.dat 212 200 11 1024 0 0 0 {name}\n" for name in ("MLII", "V5"))
        Path(folder, "day.hea").write_text(f"day 2 360 {16 * len(signal)}\n{leads}")
        start = time.perf_counter()
        command = [sys.executable, "-m", "hrvnet.measure", "day.hea", "--report", "day.html"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    peak_gb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(f"{peak_gb:.2f} GB, {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    commands = {"agreement": agreement, "speed": speed, "strips": strips, "memory": memory}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("command", choices=commands)
    warnings.simplefilter("ignore")
    commands[parser.parse_args().command]()
