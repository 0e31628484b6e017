"""Train the network that recognises misplaced electrodes, on PTB-XL's folds 1 to 8.

python tools/ecg/train_electrodes.py
python tools/ecg/train_electrodes.py --test   score the shipped weights on Chapman

Each mistake is made from a true record. After training, the printed figures are of fold 9.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from fitting import Trainable, fit, save
from torch import Tensor

from hrvnet.console import progress, text_table
from hrvnet.datasets import load_chapman, load_ptbxl
from hrvnet.signals.ecg import electrodes
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.signals.ecg.measurements import measure_ecg
from hrvnet.signals.ecg.network import SHIPPED, Network, load_network

CREDIT = "Trained on PTB-XL (Wagner et al., 2020), from PhysioNet."
# What each mistake records as I and II, as mixes of the true ones.
LIMBS = {
    "arms_swapped": ((-1, 0), (-1, 1)),
    "right_arm_left_leg_swapped": ((1, -1), (0, -1)),
    "inverted": ((-1, 0), (0, -1)),
    "left_arm_left_leg_swapped": ((0, 1), (1, 0)),
    "chest_leads_out_of_order": ((1, 0), (0, 1)),
}
KINDS = [None, *LIMBS]
# Right electrodes are the commonest case by far, and a false alarm costs a record its findings.
SHARES = np.array([5, 1, 1, 1, 1, 1]) / 10


def misplaced(leads: np.ndarray, kind: str | None, rng: np.random.Generator) -> np.ndarray:
    """Return `[INDEPENDENT, samples]` as a mistake would record them.

    Of the chest leads, any two change places, or all six are reversed.
    """
    if kind is None:
        return leads
    chest = -leads[2:] if kind == "inverted" else leads[2:].copy()
    if kind == "chest_leads_out_of_order":
        pair = rng.choice(6, 2, replace=False)
        chest[pair] = chest[pair[::-1]]
        chest = leads[:1:-1] if rng.random() < 0.15 else chest
    return np.vstack([np.array(LIMBS[kind]) @ leads[:2], chest])


def typical_beats() -> tuple[np.ndarray, np.ndarray]:
    """Return the typical beat of each record of folds 1 to 9, and its fold."""
    cohort = load_ptbxl("findings", fs_hz=100.0, n_samples=1000, leads=list(LEADS))
    beats, folds = [], []
    for row, fold in progress(
        list(enumerate(cohort.table["subject"].map(cohort.official_folds))), "Measuring"
    ):
        if fold < 10:
            typical = measure_ecg(cohort.samples[row], 100, LEADS).typical
            if (beat := electrodes.on_grid(typical, 100, LEADS)) is not None:
                beats.append(beat)
                folds.append(fold)
    return np.array(beats), np.array(folds)


def train(beats: np.ndarray, steps: int) -> Network:
    """Fit the network to beats that are shifted, scaled lead by lead and made noisy."""
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    model = Trainable(electrodes.inputs_of(beats[:1]).shape[2], 40, [1, 2, 4, 8, 1], len(KINDS))

    def loss() -> Tensor:
        kinds = rng.choice(len(KINDS), 64, p=SHARES)
        batch = beats[rng.integers(len(beats), size=64)] * rng.lognormal(0, 0.1, (64, 8, 1))
        batch[:, :2] *= rng.lognormal(0, 0.25, (64, 1, 1))
        batch += rng.normal(size=batch.shape) * rng.uniform(0, 0.012, (64, 1, 1))
        batch = np.array(
            [
                np.roll(misplaced(x, KINDS[k], rng), rng.integers(-5, 6), 1)
                for x, k in zip(batch, kinds, strict=True)
            ]
        )
        logits = model(torch.from_numpy(electrodes.inputs_of(batch))).mean(1)
        return torch.nn.functional.cross_entropy(logits, torch.from_numpy(kinds))

    return fit(model, loss, steps, 4e-3)


def validate(network: Network, beats: np.ndarray) -> None:
    """Print, at several least chances, how often each fault is found and how often imagined."""
    rng, levels = np.random.default_rng(1), (0.5, 0.9, 0.99, 0.999, 0.9999)
    chances = [
        electrodes.fault_chances(np.array([misplaced(beat, kind, rng) for beat in beats]), network)
        for kind in KINDS
    ]
    rows = [
        [
            str(kind),
            *(
                f"{np.mean(chances[k][:, k] > p):.1%} / {np.sum(chances[0][:, k] > p)}"
                for p in levels
            ),
        ]
        for k, kind in enumerate(KINDS)
    ]
    print(text_table([[f"found / imagined in {len(beats)}", *map(str, levels)], *rows[1:]]))


def test() -> None:
    """Print what is made of Chapman's records with each mistake, from the whole signal on."""
    leads, rng = electrodes.INDEPENDENT, np.random.default_rng(2)
    cohort = load_chapman("findings", 1000, fs_hz=500.0, n_samples=5000, leads=list(leads))
    network = load_network(SHIPPED / "electrodes.npz")
    rows = [
        ["recorded with", "named rightly", "any warning", *(f"{k} over 99%" for k in KINDS[4:])]
    ]
    for kind in KINDS:
        said, chances = [], []
        for record in progress(cohort.samples, str(kind)):
            typical = measure_ecg(misplaced(record, kind, rng), 500, leads).typical
            said.append(electrodes.suspected_fault(typical, 500, leads))
            if (beat := electrodes.on_grid(typical, 500, leads)) is not None:
                chances.append(electrodes.fault_chances(beat[None], network)[0, 4:])
        counts = [
            said.count(kind),
            len(said) - said.count(None),
            *np.sum(np.array(chances) > 0.99, 0),
        ]
        rows.append([str(kind), *(f"{count / len(said):.1%}" for count in counts)])
    print(text_table(rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--out", type=Path, default=SHIPPED / "electrodes.npz")
    parser.add_argument("--test", action="store_true")
    arguments = parser.parse_args()
    if arguments.test:
        test()
    else:
        every, numbers = typical_beats()
        trained = train(every[numbers < 9], arguments.steps)
        validate(trained, every[numbers == 9])
        save(trained, arguments.out, CREDIT)
