"""The shipped model as users meet it (needs the data).

python benchmarks/shipped_model.py accuracy RUN   RUN is a finished `experiment=chf_shipped`
python benchmarks/shipped_model.py external       the shipped file on nsrdb, chfdb and mmash
python benchmarks/shipped_model.py baseline       beside SDNN; mvtdb needs the `bench` extra
python benchmarks/shipped_model.py time           `hrvnet predict chf` on a day of beats

`accuracy` writes each person's beats as a text file of whole milliseconds with no labels, and has
the fold that never saw them score it. `--rates` adds simulated timings of those beats, as arrays.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from timing import print_machine

import hrvnet
from hrvnet.console import progress, text_table
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public.chf import FS_HZ, PAPER_FOLDS
from hrvnet.inference import Prediction
from hrvnet.io import read_intervals

EXTERNAL = (
    ("chf_external", "nsrdb", "*.atr", "nsr"),
    ("chf_external", "chfdb", "*.ecg", "chf"),
    ("mmash", "mmash", "RR.csv", "nsr"),
)


def beat_times_s(record: str) -> np.ndarray:
    """Return the time of every beat of a record, normal or not."""
    path, _ = Database(f"{record[:3]}2db").fetch([f"{record}.ecg", f"{record}.hea"])
    return np.r_[0, np.cumsum(read_intervals(path).rr_s)]


def whole_ms(times_s: np.ndarray) -> np.ndarray:
    """Return the intervals between beat times as most programs export them."""
    return np.round(1000 * np.diff(times_s)).astype(int)


def accuracy(run: Path, file: Path, rates_hz: list[int]) -> None:
    """Print the cross-validated figures for each timing."""
    models = {fold: hrvnet.load(run / f"fold{fold}") for fold in set(PAPER_FOLDS.values())}
    for model in models.values():
        model.preprocessing = hrvnet.load("chf").preprocessing
    rng, rows = np.random.default_rng(0), []
    for record, fold in progress(list(PAPER_FOLDS.items()), "Records"):
        times_s = beat_times_s(record)
        # A beat lay anywhere in its sample, and another recorder's clock has another phase.
        anywhere_s = times_s + (rng.random(len(times_s)) + rng.random()) / FS_HZ
        timings = {f"{hz} Hz": whole_ms(np.round(anywhere_s * hz) / hz) for hz in rates_hz}
        np.savetxt(file, whole_ms(times_s), "%d")
        for timing, source in {"as recorded": file, **timings}.items():
            rows.append(outcome(timing, record[:3], models[fold].predict(source, unit="ms")))
    print_outcomes(rows)


def external() -> None:
    """Print the shipped file's figures on the people of other databases that are here."""
    model, rows = hrvnet.load("chf"), []
    for name, database, pattern, label in EXTERNAL:
        for path in progress(sorted(Database(database).folder.rglob(pattern)), database):
            answer = model.predict(path)
            rows.append(outcome(name, label, answer))
            shares = ", ".join(f"{s} {share:.0%}" for s, share in answer.time_shares.items())
            own = f"{label} {answer.probabilities[label]:.1%}" if answer.applicable else "no answer"
            print(f"{path.parent.name}/{path.name}: {own}; {shares}")
    print_outcomes(rows)


def sdnn_rule(sdnn_ms: pd.Series) -> Any:
    """Return a logistic regression on the log SDNN of some of the model's 83 people."""
    return LogisticRegression(C=1e4).fit(np.log(sdnn_ms.to_frame()), sdnn_ms.index.str[:3] == "chf")


def baseline() -> None:
    """Print what SDNN alone achieves on the 83 people, on short stretches, and in mvtdb."""
    model, folds = hrvnet.load("chf"), pd.Series(PAPER_FOLDS)
    answers = {
        record: model.predict(whole_ms(beat_times_s(record)), unit="ms")
        for record in progress(list(PAPER_FOLDS), "Records")
    }
    days = pd.Series({record: answer.hrv["sdnn_ms"] for record, answer in answers.items()})
    right = 0
    for fold in set(folds):
        tested = days[folds == fold]
        said = sdnn_rule(days[folds != fold]).predict(np.log(tested.to_frame()))
        right += np.sum(said == (tested.index.str[:3] == "chf"))
    print(f"Log SDNN of whole days, on the paper's folds: {right} of {len(days)} right")

    rule = sdnn_rule(pd.concat(_segment_sdnn(answer, name) for name, answer in answers.items()))
    for _, database, pattern, label in EXTERNAL[:2]:
        found = [model.predict(path) for path in sorted(Database(database).folder.glob(pattern))]
        sdnn_ms = pd.concat(_segment_sdnn(answer, "") for answer in found)
        alone = np.mean(rule.predict(np.log(sdnn_ms.to_frame())) == (label == "chf"))
        rows = pd.concat(answer.segments.query("left_out == ''") for answer in found)
        own = np.mean(rows["predicted"] == label)
        print(f"Segments of {database} right: the model {own:.1%}, log SDNN {alone:.1%}")
    other_patients(model)


def _segment_sdnn(answer: Prediction, record: str) -> pd.Series:
    used = answer.pieces.samples[(answer.segments["left_out"] == "").to_numpy(), 0]
    return pd.Series(1000 * used.std(1, ddof=1).clip(1e-3), [record] * len(used))


def other_patients(model: Any) -> None:
    """Print the answers for mvtdb's people, each by the mean over their control series."""
    folder, history = Database("mvtdb", "1.0").folder, {}
    for sheet in pd.read_excel(folder / "phys.xls", None, engine="calamine").values():
        if "Patient No" in sheet:
            known = sheet.dropna(subset=["Patient No", "History of CHF"])
            names = [f"{int(number) % 10_000:04d}" for number in known["Patient No"]]
            history |= dict(zip(names, known["History of CHF"] == "Yes", strict=True))
    rows = []
    for path in progress(sorted(folder.rglob("*_mr*.qrs")), "mvtdb"):
        with suppress(hrvnet.HrvnetError):
            if (answer := model.predict(path)).applicable and path.name[:4] in history:
                rows.append((path.name[:4], answer.probabilities["chf"], answer.hrv["sdnn_ms"]))
    people = pd.DataFrame(rows, columns=["person", "chf", "sdnn_ms"]).groupby("person").mean()
    ill, called = people.index.map(history).to_numpy(bool), people["chf"] > 0.5
    print(
        f"mvtdb: {len(people)} people answered. Called chf: {called[ill].sum()} of {ill.sum()} "
        f"with a history of it, {called[~ill].sum()} of {np.sum(~ill)} without. AUROC "
        f"{roc_auc_score(ill, people['chf']):.2f}; "
        f"SDNN alone {roc_auc_score(ill, -people['sdnn_ms']):.2f}"
    )


def outcome(group: str, label: str, answer: Prediction) -> dict[str, Any]:
    """Return what counts of one person's answer. No answer is not a right one."""
    used = answer.segments[answer.segments["left_out"] == ""]
    return {
        "group": group,
        "label": label,
        "answered": answer.applicable,
        "right": answer.applicable and answer.label == label,
        "brier": (1 - answer.probabilities[label]) ** 2,
        "segments": len(answer.segments),
        "used": len(used),
        "used right": (used["predicted"] == label).sum(),
    }


def print_outcomes(rows: list[dict[str, Any]]) -> None:
    """Print a line for each group of `outcome`s."""
    lines = [["", "answered", "chf right", "nsr right", "Brier", "segments used", "of those right"]]
    for group, own in pd.DataFrame(rows).groupby("group", sort=False):
        flags = [own["answered"], *(own["right"][own["label"] == name] for name in ("chf", "nsr"))]
        counts = [f"{part.sum()} of {len(part)}" for part in flags]
        total, used, right = own[["segments", "used", "used right"]].sum()
        shares = f"{used / total:.1%}", f"{right / used:.1%}"
        lines.append([str(group), *counts, f"{own['brier'].mean():.3f}", *shares])
    print(text_table(lines))


def command_time(file: Path) -> None:
    """Time the whole command against starting Python and importing torch."""
    print_machine("cpu")
    times_s = beat_times_s("chf201")
    np.savetxt(file, whole_ms(times_s), "%d")
    commands = {"predict": ["-m", "hrvnet.predict", "chf", file], "torch": ["-c", "import torch"]}
    for _ in range(3):
        seconds = {}
        for name, arguments in commands.items():
            start = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            seconds[name] = time.perf_counter() - start
        print(
            f"{times_s[-1] / 3600:.1f} h, {len(times_s):,} beats: {seconds['predict']:.1f} s, "
            f"{seconds['predict'] / seconds['torch']:.1f} times `import torch`"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    modes = parser.add_subparsers(dest="what", required=True)
    validated = modes.add_parser("accuracy")
    validated.add_argument("run", type=Path)
    validated.add_argument("--rates", type=int, nargs="*", default=[], metavar="HZ")
    modes.add_parser("external")
    modes.add_parser("baseline")
    modes.add_parser("time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "time":
            command_time(Path(folder) / "rr.txt")
        elif arguments.what == "external":
            external()
        elif arguments.what == "baseline":
            baseline()
        else:
            accuracy(arguments.run, Path(folder) / "rr.txt", arguments.rates)
