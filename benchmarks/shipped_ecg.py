"""The tables and the picture of the shipped model `ecg` (all but `picture` need the data).

python benchmarks/shipped_ecg.py short                  Chapman's records, cut short
python benchmarks/shipped_ecg.py long                   PTB-XL's fold 10, joined into long records
python benchmarks/shipped_ecg.py rhythms [FOLD]         rhythms that are not sinus
python benchmarks/shipped_ecg.py picture PAGE.html      the report on a synthetic ECG
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from contextlib import chdir
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hrvnet
from hrvnet import predict
from hrvnet.datasets import Cohort, load_chapman, load_ptbxl
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.signals.ecg.measurements import measure_ecg

RHYTHMS = ["afib", "stach", "sbrad", "pvc", "pac", "rbbb", "lbbb", "avb1"]


def chapman_headers() -> list[Path]:
    """Return the headers of the first 1,000 Chapman records."""
    return sorted(Database("ecg-arrhythmia").folder.rglob("*.hea"))[:1000]


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table."""
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    print(lines[0], "|---" * len(rows[0]) + "|", *lines[1:], "", sep="\n")


def labelled(load: Callable[..., Cohort], **options: Any) -> tuple[hrvnet.Model, Cohort]:
    """Return the model, and a database in its classes and windows."""
    model = hrvnet.load("ecg")
    return model, load(model.provenance[0]["labels"], **options, **asdict(model.preprocessing))


def findings(model: hrvnet.Model, records: Sequence[np.ndarray]) -> pd.DataFrame:
    """Return whether `predict` lists each class for each of `[leads, samples]` records."""
    answers = (model.predict(x, fs_hz=model.preprocessing.fs_hz) for x in records)
    found = [answer.findings if answer.applicable else [] for answer in answers]
    return pd.DataFrame({name: [name in own for own in found] for name in model.classes})


def short() -> None:
    """Print sensitivity / specificity on the first seconds of Chapman's records."""
    model, cohort = labelled(load_chapman, limit=1000)
    truth, rows = pd.DataFrame(cohort.members, columns=cohort.classes), [["seconds", *RHYTHMS]]
    for seconds in (10, 7, 5):
        said = findings(model, cohort.samples[..., : round(seconds * model.preprocessing.fs_hz)])
        cells = [
            f"{said[n][truth[n]].sum()} of {truth[n].sum()} / {1 - said[n][~truth[n]].mean():.3f}"
            for n in RHYTHMS
        ]
        rows.append([str(seconds), *cells])
    print_rows(rows)


def long() -> None:
    """Print how often a finding is listed if one window has it, and if none has."""
    model, cohort = labelled(load_ptbxl)
    tested = (cohort.table["subject"].map(cohort.official_folds) == 10).to_numpy()
    scores = model.score(cohort.samples[tested])
    truth = pd.DataFrame(cohort.members[tested], columns=cohort.classes)
    normal = scores[truth["normal"] & (truth.sum(axis=1) == 1)]
    rng, rows = np.random.default_rng(0), [["seconds", *model.task.transient, "false findings"]]

    def listed(first: np.ndarray, windows: int) -> np.ndarray:
        """Join each of some windows, 20 times, with those of other, normal records."""
        joined = normal[rng.integers(len(normal), size=(20 * len(first), windows))]
        joined[:, 0] = first.repeat(20, 0)
        records = np.arange(len(joined)).repeat(windows)
        return model.task.decide(model.task.record_probabilities(np.vstack(joined), records))

    for windows in (1, 6, 18, 180):
        hits = [
            listed(scores[truth[name]], windows)[:, model.classes.index(name)].mean()
            for name in model.task.transient
        ]
        others = ~np.isin(model.classes, ("normal", "sbrad"))  # PTB-XL seldom labels a slow rate.
        false = listed(normal, windows)[:, others].any(1).mean()
        rows.append([str(10 * windows), *(f"{share:.1%}" for share in (*hits, false))])
    print_rows(rows)


def with_pause(window: np.ndarray) -> np.ndarray:
    """Return a window at 100 Hz with 4.5 s between two beats, filled with its quietest stretch."""
    beats = measure_ecg(window, 100, LEADS).beats
    before, after = beats[2:4]
    cut = before + 2 * (after - before) // 3
    quiet = window[:, cut - 6 : cut] - window[:, cut - 6 : cut].mean(1, keepdims=True)
    filler = np.tile(np.hstack([quiet, quiet[:, ::-1]]) / 2, 40)[:, : 450 - (after - before)]
    return np.hstack([window[:, :cut], window[:, [cut]] + filler, window[:, cut:]])[:, :1000]


def wide_tachycardia(window: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a window's widest beat, without what comes before it, repeated 130 times a minute."""
    beats = [at for at in measure_ecg(window, 100, LEADS).beats if 20 < at < 960]
    widest = max(
        beats, key=lambda at: np.abs(window[:, at - 8 : at + 30] - window[:, [at - 12]]).sum()
    )
    beat = window[:, widest - 10 : widest + 36]
    beat = beat - np.linspace(beat[:, 0], beat[:, -1], 46, axis=1)
    return (np.tile(beat, 22)[:, :1000] + rng.normal(0, 0.01, (12, 1000))).astype(np.float32)


def rhythms(fold: str = "10") -> None:
    """Print what is listed for a fold of PTB-XL, for simulations from it, and for Chapman."""
    model, cohort = labelled(load_ptbxl)
    rng, truth = np.random.default_rng(0), pd.DataFrame(cohort.members, columns=cohort.classes)
    own = cohort.table["subject"].map(cohort.official_folds) == int(fold)
    not_sinus = ["afib", "paced", "other_rhythm"]
    groups = {
        "normal": cohort.samples[own & truth["normal"]],
        "not sinus": cohort.samples[own & truth[not_sinus].any(axis=1)],
        "paced": cohort.samples[own & truth["paced"]],
        "simulated pause": [with_pause(x) for x in cohort.samples[own & truth["normal"]][:100]],
        "simulated wide tachycardia": [
            wide_tachycardia(x, rng) for x in cohort.samples[own & (truth["pvc"] | truth["lbbb"])]
        ],
    }
    if fold == "10":
        chapman = labelled(load_chapman, limit=1000)[1]
        theirs = pd.DataFrame(chapman.members, columns=chapman.classes)[not_sinus].any(axis=1)
        groups["not sinus, all folds"] = cohort.samples[truth[not_sinus].any(axis=1)]
        groups["not sinus, Chapman"] = chapman.samples[theirs]
    rows = [["", "records", "normal", "sbrad or stach", *not_sinus]]
    for name, windows in groups.items():
        said = pd.DataFrame(
            model.task.decide(model.score(np.array(windows))), columns=model.classes
        )
        counts = [said["normal"], said["sbrad"] | said["stach"], *(said[k] for k in not_sinus)]
        rows.append([name, str(len(said)), *(str(count.sum()) for count in counts)])
    print_rows(rows)


def picture(page: str) -> None:
    """Write the report on a synthetic sinus rhythm with two premature ventricular beats."""
    signals, beats, symbols = synthetic_ecg("sr", 10, 500, np.random.default_rng(6), 0.1)
    for beat in beats[symbols == "V"]:
        stretch = signals.values[:, beat - 200 : beat + 250]
        stretch[:] = np.roll(stretch, -120, 1)
    target = Path(page).absolute()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        table = pd.DataFrame(signals.values.T, columns=[f"{name} (mV)" for name in signals.names])
        table.insert(0, "time (s)", table.index / signals.fs_hz)
        table.to_csv("synthetic.csv", index=False)
        predict.run(["ecg", "synthetic.csv", "--report", str(target)])


if __name__ == "__main__":
    commands = {
        "short": short,
        "long": long,
        "rhythms": rhythms,
        "picture": picture,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("command", choices=commands)
    parser.add_argument("arguments", nargs="*")
    given = parser.parse_args()
    commands[given.command](*given.arguments)
