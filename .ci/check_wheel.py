"""Build the wheel, install it read-only, and use it from another folder.

The dependencies are those of the running environment; hrvnet itself comes from the wheel alone.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def check(folder: Path) -> None:
    """Sweep, compare and predict with the installed package."""
    site = folder / "site"
    environment = {**os.environ, "PYTHONPATH": str(site), "HRVNET_CACHE": str(folder / "cache")}

    def python(*arguments: object) -> str:
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    python("-m", "build", "--wheel", "--outdir", folder, ROOT)
    python("-m", "pip", "install", "--no-deps", "--target", site, *folder.glob("*.whl"))
    for path in site.rglob("*"):
        path.chmod(path.stat().st_mode & ~0o222)
    found = python("-c", "from hrvnet.locations import conf_dir; print(conf_dir())")
    assert Path(found.strip()) == site / "hrvnet" / "conf", found

    hrvnet = site / "bin" / "hrvnet"
    sweep = ["-m", "dataset=demo", "model=hrv_logistic", "split=subject,holdout", "logger=none"]
    python(hrvnet, "train", *sweep, "run_dir=sweep")
    python(hrvnet, "report", "sweep")
    (folder / "rr.txt").write_text("\n".join(str(800 + k * 7 % 40) for k in range(400)))
    [answer] = json.loads(python(hrvnet, "predict", "sweep/0", "rr.txt", "--json"))
    assert len(answer["segments"]) == 1, answer
    for name in ("0/report.html", "1/report.html", "comparison.html"):
        assert "Synthetic data" in (folder / "sweep" / name).read_text("utf-8"), name
    [answer] = json.loads(python(hrvnet, "predict", "chf", "rr.txt", "--json"))
    assert answer["probabilities"].keys() == {"nsr", "chf"}, answer
    classes = python("-c", "import hrvnet; print(*hrvnet.load('ecg').classes)").split()
    assert len(classes) == 15, classes
    assert "afib" in python("-c", "import hrvnet; print(*hrvnet.load('strip').classes)")
    ecg = "synthetic_ecg('sr', 10, 500, np.random.default_rng(0))[0].values"
    python("-c", f"from hrvnet.datasets.synthetic import *; np.save('ecg.npy', {ecg})")
    [measured] = json.loads(python(hrvnet, "measure", "ecg.npy", "--fs", 500, "--json"))
    assert measured["measurements"]["qrs_ms"] and measured["electrodes"] is None, measured
    print("The wheel trains, sweeps, predicts, measures and reports.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch).resolve())
