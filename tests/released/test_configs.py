"""Every released config resolves to the values that it had. It may have gained keys."""

import subprocess
import sys
from pathlib import Path

import pytest

from hrvnet.experiment.config import shipped_configs
from tests.support import ROOT, config_of
from tools.released.configs import read, resolved

RELEASED = read(Path(__file__).with_name("configs.txt"))


# The recipes of the shipped models may change.
@pytest.mark.parametrize("line", [line for line in RELEASED if "ecg_shipped" not in line])
def test_a_released_config_keeps_its_values(line):
    now = resolved(line)
    changes = [
        f"{key} was {value}, and is {now.get(key, 'gone')}"
        for key, value in RELEASED[line].items()
        if now.get(key) != value
    ]
    assert not changes, "\n".join(changes)


@pytest.mark.parametrize(
    ("group", "name"), [("dataset", "ptbxl"), ("split", "holdout"), ("representation", "stacked")]
)
def test_shipped_nodes_hold_what_they_include(group, name):
    assert shipped_configs(group)[name] == config_of("train", f"{group}={name}")[1][group]


@pytest.fixture
def own_configs(tmp_path):
    files = {
        "dataset/mine": "defaults: [ptbxl]\nfs_hz: 50.0",
        "experiment/own": "# @package _global_\ndefaults: [chf_paper]\nrepresentation: {m: 3}",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / f"{name}.yaml").write_text(text)
    return tmp_path


def test_included_settings_can_be_changed(own_configs):
    words = "experiment=own dataset=mine dataset.leads=[I] split.seed=4 ~split.score_test"
    now = resolved(f"train hydra.searchpath=['{own_configs}'] {words}")
    changed = ["dataset.fs_hz", "dataset.leads", "split.seed", "representation.m"]
    assert [now[key] for key in changed] == ["50.0", '["I"]', "4", "3"]
    assert (now["dataset.n_samples"], now["representation.crop"]) == ("2520", "115")
    assert "split.score_test" not in now


def test_help_sorts_the_experiments_by_command(own_configs):
    command = [sys.executable, "-m", "hrvnet.train", "--config-dir", own_configs, "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "common" not in done.stdout
    lines = done.stdout.partition("\nexperiment:\n")[2].splitlines()[:3]
    listed = dict(line.strip().split(": ") for line in lines)
    assert listed["your own"] == "own"
    for line in RELEASED:
        command, _, name = line.partition(" experiment=")
        assert not name or name in listed[f"for hrvnet {command}"].split(", ")
