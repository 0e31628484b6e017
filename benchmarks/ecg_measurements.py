"""The errors of `measure_ecg`: on `ludb` by cross-validation, and against the cart on Chapman.

    python tools/ecg/train_delineator.py --folds build/folds
    python benchmarks/ecg_measurements.py ludb build/folds
    python benchmarks/ecg_measurements.py cart measurements.csv
    python benchmarks/ecg_measurements.py rhythms

The cart's table is `Diagnostics.xlsx` of the Chapman-Shaoxing authors as CSV, with PhysioNet's
names in a column `record`. `rhythms` counts the records of PTB-XL's fold 10 that get a PR.
Errors are the mean and deviation in ms, with none dropped, and then the share that gets a value.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from hrvnet.console import progress, text_table
from hrvnet.datasets.download.physionet import Database
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.signals.ecg.cleaning import amplitudes
from hrvnet.signals.ecg.measurements import measure_ecg
from hrvnet.signals.ecg.network import Network, load_network
from hrvnet.signals.ecg.windows import resample
from hrvnet.signals.records import Signals

sys.path.append(str(Path(__file__).parents[1] / "tools/ecg"))
from references import NOISES, drawn_noise, ludb, ptbxl

INTERVALS = {"pr_ms": (0, 2), "qrs_ms": (2, 3), "qt_ms": (2, 4)}


def variants(signals: Signals, seed: int) -> Iterator[tuple[str, Signals]]:
    """Yield a record as it is, and made harder. The noise is real, and was not trained on."""
    values, fs_hz, names = signals.values, signals.fs_hz, signals.names
    yield "12 leads", signals
    for to_hz in (250, 100):
        yield f"12 leads at {to_hz} Hz", Signals(resample(values, fs_hz, to_hz), to_hz, names)
    yield "leads I and II", Signals(values[:2], fs_hz, names[:2])
    yield "lead II", Signals(values[1:2], fs_hz, names[1:2])
    yield "lead I", Signals(values[:1], fs_hz, names[:1])
    yield "lead II at 100 Hz", Signals(resample(values[1:2], fs_hz, 100), 100, names[1:2])
    rng = np.random.default_rng(seed)
    for kind, snr_db in (("bw", 6), ("ma", 12), ("em", 12), ("em", 6)):
        # As in `nstdb`, the signal's power is its span squared, over 8.
        sizes = amplitudes(values, fs_hz)[:, None] / 8**0.5 / 10 ** (snr_db / 20)
        noisy = values + sizes * drawn_noise(kind, fs_hz, values.shape, rng, testing=True)
        yield f"12 leads, {NOISES[kind]} at {snr_db} dB", Signals(noisy, fs_hz, names)
        if snr_db == 12:
            yield f"lead II, {NOISES[kind]} at {snr_db} dB", Signals(noisy[1:2], fs_hz, names[1:2])


def measured(signals: Signals, network: Network | None = None) -> dict[str, float]:
    """Return the measurements, with NaN for none."""
    found = measure_ecg(signals.values, signals.fs_hz, signals.names, delineator=network)
    return {name: np.nan if v is None else v for name, v in asdict(found.measurements).items()}


def cell(found: pd.Series, true: pd.Series) -> str:
    """Return the errors, and the share of the true values that were measured."""
    errors = (found - true)[true.notna()]
    return f"{errors.mean():.1f} ± {errors.std():.1f} ({errors.notna().mean():.0%})"


def ludb_table(folds: Path) -> pd.DataFrame:
    """Return each variant of each record, measured by the network that has not seen it."""
    rows = []
    for record in progress(ludb(), "Records"):
        true = {}
        for name, (start, stop) in INTERVALS.items():
            each = pd.Series(record.marks[:, stop] - record.marks[:, start])
            true[f"true_{name}"] = 2 * each.median() if each.count() else np.nan
        network = load_network(folds / f"{record.fold}.npz")
        for name, signals in variants(record.signals, record.number):
            rows.append({"record": record.number, "row": name} | true | measured(signals, network))
    return pd.DataFrame(rows)


def on_ludb(folds: Path) -> None:
    """Print the errors against the cardiologists' marks, beside those of a constant."""
    found, table = ludb_table(folds), [["", "PR", "QRS", "QT", "PR where none is marked"]]
    for row, own in found.groupby("row", sort=False):
        invented = own["pr_ms"][own["true_pr_ms"].isna()]
        cells = [cell(own[name], own[f"true_{name}"]) for name in INTERVALS]
        table.append([row, *cells, f"{invented.count()} of {len(invented)}"])
    true = [own[f"true_{name}"] for name in INTERVALS]
    table.append(["always the median", *(cell(t.median(), t) for t in true), ""])
    print(text_table(table))


def against_cart(path: Path) -> None:
    """Print the differences from the cart, and how often each rhythm gets a PR."""
    cart = pd.read_csv(path, index_col="record")
    headers = {file.stem: file for file in Database("ecg-arrhythmia").folder.rglob("*.hea")}
    cart = cart[cart.index.isin(headers)]
    records = (read_wfdb(headers[name].with_suffix("")) for name in cart.index)
    found = pd.DataFrame(map(measured, progress(records, "Records", len(cart))), cart.index)
    print(f"{len(cart):,} records. A missing value counts as a miss.")
    print("QRS", cell(found["qrs_ms"], cart["QRSDuration"]))
    print("QT", cell(found["qt_ms"], cart["QTInterval"]))
    print(f"Rate within 2: {((found['hr_bpm'] - cart['VentricularRate']).abs() <= 2).mean():.1%}")
    for name, column in (("qrs_axis_deg", "RAxis"), ("t_axis_deg", "TAxis")):
        off = ((found[name] - cart[column] + 180) % 360 - 180).abs()
        print(f"{name} within 15: {(off <= 15).mean():.1%} ({off.notna().mean():.1%} have one)")
    print(found["pr_ms"].groupby(cart["Rhythm"]).agg(records="size", with_pr="count"))


def by_rhythm() -> None:
    """Print how often each rhythm of PTB-XL gets a PR, from twelve leads and from lead II."""
    rows = []
    for signals, statements in progress(ptbxl(range(10, 11)), "Records"):
        one = Signals(signals.values[1:2], signals.fs_hz, signals.names[1:2])
        given = [np.isfinite(measured(own)["pr_ms"]) for own in (signals, one)]
        kinds = {"SR", "SBRAD", "STACH", "1AVB", "AFIB", "AFLT"} & {*statements}
        rows += [[kind, 1, *given] for kind in kinds]
    print(pd.DataFrame(rows, columns=["", "records", "12 leads", "lead II"]).groupby("").sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("test", choices=["ludb", "cart", "rhythms"])
    parser.add_argument("path", type=Path, nargs="?")
    arguments = parser.parse_args()
    if arguments.test == "rhythms":
        by_rhythm()
    elif arguments.path is None:
        parser.error("give the folder of the folds, or the cart's table")
    else:
        (on_ludb if arguments.test == "ludb" else against_cart)(arguments.path)
