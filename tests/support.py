"""Small files in the real formats, and the commands run in this process."""

import hashlib
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import wfdb
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_rr
from hrvnet.locations import conf_dir
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.signals.ecg.windows import LIMB_LEADS

ROOT = Path(__file__).parent.parent
QUICK = [
    "fit.batch_size=4",
    "fit.steps_per_epoch=2",
    "trainer.max_epochs=1",
    "trainer.accelerator=cpu",
    "logger=none",
]
SMALL_RR = ["dataset=demo", "dataset.subjects=8", "dataset.segments=3", "split.n_folds=2", *QUICK]
SMALL_ECG = [
    "dataset=demo_ecg",
    "dataset.subjects=24",
    "dataset.fs_hz=64",
    "dataset.n_samples=320",
    "split.n_folds=2",
    *QUICK,
]
TINY = {
    "alexnet": [*SMALL_RR, "model.width=0.01", "model.init=he"],
    "densenet": [
        *SMALL_RR,
        "model.width=0.1",
        "model.depth=1",
        "model.stride=6",
        "representation=stacked",
    ],
    "se_inception": [
        *SMALL_RR,
        "model.width=0.01",
        "model.depth=1",
        "model.stride=6",
        "model.init=he",
    ],
    "hrv_logistic": SMALL_RR,
    "hrv_boosting": [*SMALL_RR, "model.trees=5"],
    "rr_net": [*SMALL_RR, "model.width=0.25", "representation.ectopy=true"],
    "rr_ensemble_wavelet": [*SMALL_RR, "model.members=2", "model.trees=3", "decision=learned"],
    "cnn_rbpnn": [*SMALL_ECG, "model.steps=16", "model.band=3", "model.context=1"],
    "mc_dcnn": [*SMALL_ECG, "model.hidden=8"],
    "gru": [*SMALL_ECG, "model.hidden=8"],
    "lstm_forest": [*SMALL_ECG, "model.hidden=8", "model.trees=5"],
    "resnet1d": [*SMALL_ECG, "model.width=0.1"],
    "beat_net": [*SMALL_ECG, "model.width=0.2", "model.members=2"],
    "strip_net": [*SMALL_ECG, "dataset.leads=[any]", "model.width=0.2", "model.trees=3"],
    "cnn_rbpnn_typical": [*SMALL_ECG, "dataset.fs_hz=80", "model.width=0.2"],
}
TINY["cnn_rbpnn_beats"] = [*TINY["cnn_rbpnn"], "model.rhythm_hz=64"]


def config_of(command, *overrides):
    with initialize_config_dir(str(conf_dir()), version_base="1.3"):
        config = compose(command, list(overrides), return_hydra_config=True)
    module = import_module(config.hydra.callbacks.check.module)
    config = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])
    return module, OmegaConf.to_container(config, resolve=True)


def run(command, folder, *overrides):
    """Run a Hydra command in this process, and return its results."""
    module, config = config_of(command, *overrides, f"run_dir='{folder}'")
    module.check(config)
    module.run(config)
    return json.loads(
        (folder / ("dataset.json" if command == "prepare" else "results.json")).read_text()
    )


def intervals_ms(count=400, seed=0):
    """Whole milliseconds on both sides of 1,000, as a chest strap gives them."""
    rng = np.random.default_rng(seed)
    return np.round(930 + 70 * np.sin(np.arange(count) / 5) + rng.normal(0, 12, count)).astype(int)


def write_annotations(stem, count=700, ill=False, seed=0, annotator="ecg", fs_hz=128):
    rr_s = synthetic_rr(count, ill, np.random.default_rng(seed))
    stem.parent.mkdir(parents=True, exist_ok=True)
    samples = np.round(np.r_[1, 1 + np.cumsum(rr_s)] * fs_hz).astype(int)
    wfdb.wrann(stem.name, annotator, samples, ["N"] * len(samples), write_dir=str(stem.parent))
    stem.with_suffix(".hea").write_text(f"{stem.name} 0 {fs_hz} 0\n")
    return rr_s


def twelve_leads(rhythm="sr", seconds=10, fs_hz=250, seed=0):
    eight = synthetic_ecg(rhythm, seconds, fs_hz, np.random.default_rng(seed))[0]
    leads = dict(zip(eight.names, eight.values, strict=True))
    leads |= {name: a * leads["I"] + b * leads["II"] for name, (a, b) in LIMB_LEADS.items()}
    return np.stack([leads[name] for name in LEADS])


def write_challenge(stem, values, dx="426783006", fs_hz=250, names=LEADS, extension="mat"):
    """Write 16-bit samples behind a 24-byte preamble, as the Challenge's files have them."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    digital = np.nan_to_num(np.round(values * 1000), nan=-32768).astype("<i2")
    stem.with_suffix(f".{extension}").write_bytes(bytes(24) + digital.T.tobytes())
    lines = [f"{stem.name} {len(names)} {fs_hz} {values.shape[1]}"]
    for name, lead in zip(names, digital, strict=True):
        checksum = lead.sum(dtype=np.int16)
        lines.append(f"{stem.name}.{extension} 16+24 1000/mV 16 0 {lead[0]} {checksum} 0 {name}")
    stem.with_suffix(".hea").write_text("\n".join([*lines, "#Age: NaN", f"#Dx: {dx}", ""]))
    return digital / 1000


def write_manifest(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    lines = [
        f"{hashlib.sha256(f.read_bytes()).hexdigest()} {f.relative_to(folder)}\n" for f in files
    ]
    (folder / "SHA256SUMS.txt").write_text("".join(lines))
