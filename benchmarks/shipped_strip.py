"""The figures on one lead, and of the shipped model `strip`.

python benchmarks/shipped_strip.py score RUN...   the Challenge's score of runs on dataset=af2017
python benchmarks/shipped_strip.py chapman        lead I of Chapman's first 1,000 records
python benchmarks/shipped_strip.py unreadable     ventricular fibrillation (cudb) and noise (nstdb)
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from shipped_ecg import chapman_headers, print_rows

import hrvnet
from hrvnet.datasets.download.physionet import Database
from hrvnet.inference.screen.strips import POSSIBLE_AFIB
from hrvnet.io.readers.wfdb.header import header_lines
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.io.results import read_csv

CLASSES = ["normal", "afib", "other", "noisy"]
ANSWERS = ["afib", POSSIBLE_AFIB, "other", "normal", "no answer", "refused"]
# SNOMED CT codes. A record counts under the first rhythm that it has.
RHYTHMS = {
    "fibrillation": {"164889003"},
    "flutter": {"164890007"},
    "sinus rhythm": {"426783006", "427393009"},
    "sinus bradycardia": {"426177001"},
    "sinus tachycardia": {"427084000"},
}
STRIP_S, STEP_S = 30, 5


def f1_scores(cells: np.ndarray) -> np.ndarray:
    """Return each class's F1 from each record's cell of the confusion matrix."""
    confusion = np.bincount(cells, minlength=16).reshape(4, 4)
    return 2 * confusion.diagonal() / (confusion.sum(0) + confusion.sum(1))


def score(*runs: str) -> None:
    """Print the mean F1 of the first three classes over all tested records, and the calibration."""
    rows = [["run", "records", "mean F1", "95% interval", *CLASSES, "calibration error"]]
    for run in runs:
        table, rng = read_csv(Path(run) / "records.csv"), np.random.default_rng(0)
        true, said = (pd.Index(CLASSES).get_indexer(table[key]) for key in ("label", "predicted"))
        cells = 4 * true + said
        drawn = [f1_scores(rng.choice(cells, len(cells)))[:3].mean() for _ in range(2000)]
        (low, high), own = np.quantile(drawn, [0.025, 0.975]), f1_scores(cells)
        sure = table[[f"p_{name}" for name in CLASSES]].max(axis=1).to_numpy()
        error = np.abs(np.bincount((10 * sure).astype(int), sure - (true == said))).sum()
        row = [run, f"{len(table):,}", f"{own[:3].mean():.3f}", f"{low:.3f} to {high:.3f}"]
        rows.append([*row, *(f"{f1:.3f}" for f1 in own), f"{error / len(table):.3f}"])
    print_rows(rows)


def answer(model: hrvnet.Model, source: object, **options: object) -> str:
    """Return one of `ANSWERS`."""
    try:
        prediction = model.predict(source, **options)
    except hrvnet.HrvnetError:
        return "refused"
    if POSSIBLE_AFIB in prediction.alerts:
        return POSSIBLE_AFIB
    return str(prediction.label) if prediction.applicable else "no answer"


def print_answers(answers: Iterable[tuple[str, str]]) -> None:
    """Count the answers of each kind of recording."""
    counts = Counter(answers)
    kinds = dict.fromkeys(kind for kind, _ in counts)
    rows = [[kind, *(str(counts[kind, said]) for said in ANSWERS)] for kind in kinds]
    print_rows([["", *ANSWERS], *rows])


def chapman() -> None:
    """Print the answers on lead I, by rhythm. Ages are left aside, as a child gets no answer."""
    model, rhythms = hrvnet.load("strip"), {}
    for path in chapman_headers():
        [line] = [line for line in header_lines(path.with_suffix(""))[1] if line.startswith("Dx")]
        codes = set(line[3:].strip().split(","))
        rhythms[path] = next((name for name, own in RHYTHMS.items() if own & codes), "")
    print_answers(
        (name, answer(model, path, age=50))
        for name in RHYTHMS
        for path in rhythms
        if rhythms[path] == name
    )


def ventricular_strips() -> Iterator[tuple[str, np.ndarray, float]]:
    """Yield the strips of `cudb` with 10 s or more of ventricular tachycardia or fibrillation."""
    for number in range(1, 36):
        names = [f"cu{number:02d}.{end}" for end in ("atr", "hea", "dat")]
        stem = Database("cudb").fetch(names)[0].with_suffix("")
        signals, marks = read_wfdb(stem), wfdb.rdann(str(stem), "atr")
        bracketed, noted = np.zeros((2, signals.values.shape[1]), bool)
        for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
            if symbol in "[]":
                bracketed[sample:] = symbol == "["
            if note or symbol == "]":
                noted[sample:] = note.startswith("(V")
        size, step = round(STRIP_S * signals.fs_hz), round(STEP_S * signals.fs_hz)
        for start in range(0, len(noted) - size + 1, step):
            share = (bracketed | noted)[start : start + size].mean()
            if share >= 1 / 3:
                kind = "all 30 s" if share == 1 else "10 s or more"
                yield f"ventricular, {kind}", signals.values[0, start : start + size], signals.fs_hz


def noise_strips() -> Iterator[tuple[str, np.ndarray, float]]:
    """Yield the second half of `nstdb`, since the beat detector has learned from the first."""
    for kind in ("bw", "em", "ma"):
        signals = read_wfdb(
            Database("nstdb").fetch([f"{kind}.hea", f"{kind}.dat"])[0].with_suffix("")
        )
        for seconds in (STRIP_S, 10):
            size = round(seconds * signals.fs_hz)
            for lead in np.array_split(signals.values, 2, 1)[1]:
                for strip in lead[: len(lead) // size * size].reshape(-1, size):
                    yield f"noise {kind}, {seconds} s", strip, signals.fs_hz


def unreadable(model: str = "strip") -> None:
    """Print the answers on strips that must never be called normal."""
    loaded = hrvnet.load(model)
    print_answers(
        (kind, answer(loaded, strip, fs_hz=fs_hz))
        for strips in (ventricular_strips(), noise_strips())
        for kind, strip, fs_hz in strips
    )


if __name__ == "__main__":
    commands = {"score": score, "chapman": chapman, "unreadable": unreadable}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("command", choices=commands)
    parser.add_argument("arguments", nargs="*")
    given = parser.parse_args()
    commands[given.command](*given.arguments)
