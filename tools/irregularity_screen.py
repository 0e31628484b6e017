"""Train and test the screen for rhythms that are irregular like fibrillation (needs the data).

python tools/irregularity_screen.py train      writes the weights that hrvnet ships
python tools/irregularity_screen.py validate   trains on half of those people, and scores the rest
python tools/irregularity_screen.py test       scores the shipped weights on people it never saw

It learns from the `ltafdb` records whose number is no multiple of 3, and from the odd-numbered ones
of `nsr2db` and `chf2db`. The others, and `mitdb`, are for testing.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from rhythm_variations import retimed, varied
from torch.nn.functional import binary_cross_entropy_with_logits

from hrvnet.console import progress, text_table
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public.chf import PAPER_FOLDS
from hrvnet.inference.screen import screen
from hrvnet.inference.screen.irregularity import SHIPPED, Irregularity
from hrvnet.io import Intervals
from hrvnet.io.readers.wfdb.annotations import read_annotations
from hrvnet.modules.hardware import reuse_freed_memory
from hrvnet.signals.records import BEAT_SYMBOLS
from hrvnet.signals.rr.segments import SegmentSettings, find_artefacts, find_segments

CREDIT = (
    "Trained on the Long Term AF Database, the Normal Sinus Rhythm RR Interval Database and the "
    "Congestive Heart Failure RR Interval Database, annotated by their authors, from PhysioNet."
)
RATES_HZ = (50, 64, 100, 128, 128, 128, 250, 360, 1000, 1000)
DRAWS = 900  # for each record and rhythm
STRETCH, SCORED_WINDOW = 320, 300  # intervals
# Hours of this record are as irregular as its fibrillation, without that annotation or ectopy.
DOUBTFUL = {("ltafdb", 64)}


@dataclass(frozen=True)
class Record:
    """All the intervals of a record, and which are annotated as fibrillation or as ectopic."""

    database: str
    number: int
    rr_s: np.ndarray
    fibrillation: np.ndarray
    ectopic: np.ndarray
    fs_hz: float

    @property
    def trains(self) -> bool:
        """Whether the screen may learn from it."""
        period = {"ltafdb": 3, "mitdb": 1}.get(self.database, 2)
        return self.number % period > 0


def records(*databases: str) -> Iterator[Record]:
    """Yield the records of some databases, fetching those that are absent."""
    for name in databases:
        database = Database(name)
        if name.endswith("2db"):
            stems, end = sorted(stem for stem in PAPER_FOLDS if stem[:3] == name[:3]), "ecg"
        else:
            files = [path.name for path in database.folder.glob("*.atr")] or database.listing()
            stems, end = sorted(f[:-4] for f in files if f.endswith(".atr") and "/" not in f), "atr"
        for stem in progress(stems, name):
            marks = read_annotations(database.fetch([f"{stem}.{end}", f"{stem}.hea"])[0])
            beats = np.isin(marks.symbols, list(BEAT_SYMBOLS))
            rr_s, rhythms = np.diff(marks.samples[beats]) / marks.fs_hz, marks.rhythms()[beats][1:]
            real = (rr_s > 0) & (rr_s < 10)
            number = int(stem.removeprefix(name[:3]))
            ectopic = np.asarray(marks.symbols)[beats][1:][real] != "N"
            yield Record(name, number, rr_s[real], rhythms[real] == "AFIB", ectopic, marks.fs_hz)


def examples(record: Record, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield varied stretches and their labels: of each rhythm, and across changes of rhythm.

    Those with ectopic beats are drawn more often.
    """
    starts = np.arange(0, len(record.rr_s) - 2 * STRETCH, 16)
    share, ectopic, trouble = (
        np.r_[0, np.cumsum(flags)][np.add.outer(starts, [0, STRETCH])] @ [-1, 1] / STRETCH
        for flags in (record.fibrillation, record.ectopic, find_artefacts(record.rr_s))
    )
    kinds = [
        (share > 0.9, 0.03 + ectopic, DRAWS),
        (share < 0.1, 0.02 + trouble**1.5 + ectopic**1.5, DRAWS),
        ((share >= 0.1) & (share <= 0.9), np.ones(len(starts)), DRAWS // 5),
    ]
    for rows, weights, draws in kinds[: 1 if (record.database, record.number) in DOUBTFUL else 3]:
        if not rows.any():
            continue
        odds = weights[rows] / weights[rows].sum()
        for start in rng.choice(starts[rows], min(draws, rows.sum()), p=odds):
            piece, healthy = slice(start, start + 2 * STRETCH), record.database == "nsr2db"
            rr_s, labels = varied(record.rr_s[piece], record.fibrillation[piece], healthy, rng)
            if len(rr_s) >= STRETCH:
                rr_s = retimed(rr_s[:STRETCH], record.fs_hz, rng.choice(RATES_HZ), rng)
                yield rr_s, labels[:STRETCH]


def train(known: list[Record], steps: int) -> Irregularity:
    """Fit the network."""
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    pairs = [pair for record in progress(known, "Stretches") for pair in examples(record, rng)]
    rr_s, truth = (torch.tensor(np.stack(part)).float() for part in zip(*pairs, strict=True))
    network = Irregularity()
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.2, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, steps, pct_start=0.1)
    for _ in progress(range(steps), "Steps"):
        rows = torch.randint(len(rr_s), (32,))
        loss = binary_cross_entropy_with_logits(network(rr_s[rows]), 0.02 + 0.96 * truth[rows])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    print(f"Trained on {len(rr_s):,} stretches of {len(known)} people, {truth.mean():.0%} in AF.")
    return network.eval()


def score(irregularity: Irregularity, tested: list[Record], rates_hz: tuple[int, ...]) -> None:
    """Print the figures of each database, as recorded and at other timings.

    A window counts as what most of its intervals are, in truth and in the screen's answer.
    """
    rng, rows = np.random.default_rng(0), []
    for record in progress(tested, "Scoring"):
        for hz in (0, *rates_hz):
            rr_s = retimed(record.rr_s, record.fs_hz, hz, rng) if hz else record.rr_s
            segments = find_segments(Intervals(rr_s), SegmentSettings())
            found = screen(segments, irregularity=irregularity).states == "irregular"
            whole = len(rr_s) // SCORED_WINDOW * SCORED_WINDOW
            truth, said = (
                flags[:whole].reshape(-1, SCORED_WINDOW).mean(1) > 0.5
                for flags in (record.fibrillation, found)
            )
            counts = truth.sum(), (truth & said).sum(), (~truth).sum(), (~truth & ~said).sum()
            error = abs(rr_s[found].sum() - rr_s[record.fibrillation].sum()) / rr_s.sum()
            rows.append((record.database, hz, *counts, error))
    table = pd.DataFrame(rows, columns=["data", "hz", "af", "found", "other", "cleared", "error"])
    lines = [["data", "timing", "records", "AF windows", "found", "others", "cleared", "share off"]]
    for (name, hz), own in table.groupby(["data", "hz"]):
        af, found, other, cleared = own[["af", "found", "other", "cleared"]].sum()
        names = [name, f"{hz} Hz" if hz else "as recorded", str(len(own))]
        counts = [f"{af:,}", f"{found / af:.1%}" if af else "", f"{other:,}"]
        lines.append([*names, *counts, f"{cleared / other:.1%}", f"{own['error'].mean():.1%}"])
    print(text_table(lines))


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=("train", "validate", "test"))
    parser.add_argument("--steps", type=int, default=8000, help="of 32 stretches")
    arguments = parser.parse_args()
    what, steps, databases = arguments.what, arguments.steps, ("ltafdb", "nsr2db", "chf2db")
    reuse_freed_memory()
    if what == "test":
        tested = [record for record in records(*databases, "mitdb") if not record.trains]
        return score(Irregularity.read(), tested, (64, 1000))
    known = [record for record in records(*databases) if record.trains]
    if what == "train":
        return train(known, steps).write(SHIPPED, CREDIT)
    for side in (0, 1):
        score(train(known[side::2], steps), known[1 - side :: 2], ())


if __name__ == "__main__":
    main()
