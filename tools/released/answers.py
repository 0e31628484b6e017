"""Write down what the shipped models answer, for tests/released/test_answers.py.

At a release, run `python tools/released/answers.py tests/released/answers.jsonl`. Each line is one
answer of `predict --json` to a synthetic recording.
"""

import io
import json
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from hrvnet import predict
from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_rr


def _write_intervals() -> list[str]:
    rng = np.random.default_rng(0)
    healthy_s, ill_s = synthetic_rr(950, False, rng), synthetic_rr(650, True, rng)
    ill_s[20::45] -= 0.25
    ill_s[21::45] += 0.25
    np.savetxt("healthy.txt", 1000 * healthy_s, "%.0f")
    np.savetxt("ectopic.csv", ill_s, "%.6f", header="RR (s)", comments="")
    np.savetxt("irregular.txt", rng.uniform(400, 1000, 400), "%.0f")
    np.savetxt("short.txt", 1000 * healthy_s[:40], "%.0f")
    _write_ecg("holter", "sr", 280, 0.02, leads=2)
    return ["healthy.txt", "ectopic.csv", "irregular.txt", "short.txt", "holter.hea"]


def _write_ecg(name: str, rhythm: str, seconds: int, ectopic: float, leads: int = 8) -> str:
    signals = synthetic_ecg(rhythm, seconds, 250, np.random.default_rng(seconds), ectopic)[0]
    wfdb.wrsamp(
        name,
        250,
        ["mV"] * leads,
        signals.names[:leads],
        d_signal=np.round(1000 * signals.values[:leads].T).astype(int),
        fmt=["16"] * leads,
        adc_gain=[1000] * leads,
        baseline=[0] * leads,
    )
    return f"{name}.hea"


def _write_ecgs() -> list[str]:
    return [
        _write_ecg("sinus", "sr", 10, 0),
        _write_ecg("fibrillation", "afib", 12, 0),
        _write_ecg("ventricular", "sb", 25, 0.2),
    ]


RECORDINGS = {"chf": _write_intervals, "ecg": _write_ecgs}


def answers(model: str, folder: Path, file: Path | None = None) -> list[dict[str, Any]]:
    """Write the recordings for a shipped model into a folder, and return the answers."""
    with chdir(folder), redirect_stdout(io.StringIO()) as text:
        predict.run([str(file or model), *RECORDINGS[model](), "--json"])
    return json.loads(text.getvalue())


def main(path: Path) -> None:
    """Write the file anew."""
    with tempfile.TemporaryDirectory() as folder:
        found = [[model, one] for model in RECORDINGS for one in answers(model, Path(folder))]
    path.write_text("".join(f"{json.dumps(line)}\n" for line in found), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
