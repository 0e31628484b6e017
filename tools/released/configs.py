"""Write down what the shipped configs resolve to, for tests/released/test_configs.py.

At a release, run `python tools/released/configs.py tests/released/configs.txt`.

A line without an indent is a command line. The lines below it give the settings that differ from
the bare command's, as JSON, and after `-` the keys that it lacks.
"""

import json
import sys
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from hrvnet.locations import conf_dir

Settings = dict[str, str]
_COMMANDS = ("train", "evaluate", "prepare", "cluster", "robustness")
# Here a further key is no neutral one, and the order counts.
_WHOLE = ("labels.classes", "hydra.sweeper.params")
# `train` has no labels and no measure, and a model sets some of the representation and trainer.
_KEYS = {
    "labels": "+labels",
    "measure": "+measure",
    "representation": "+representation@plain_representation",
    "trainer": "+trainer@plain_trainer",
}


def read(path: Path) -> dict[str, Settings]:
    """Return all the settings of each command line."""
    cases: dict[str, Settings] = {}
    for line in path.read_text("utf-8").splitlines():
        key, _, value = line.strip().partition(" ")
        if not line.startswith(" "):
            settings = cases[line] = dict(cases.get(key, {}))
        elif key == "-":
            for absent in value.split():
                del settings[absent]
        else:
            settings[key] = value
    return cases


def resolved(line: str) -> Settings:
    """Return the settings of a command line, as JSON under dotted keys."""
    command, *overrides = line.split()
    with initialize_config_dir(str(conf_dir()), version_base="1.3"):
        config = compose(command, [*overrides, "run_dir=run"], return_hydra_config=True)
    hydra = OmegaConf.to_container(config.hydra, enum_to_str=True)
    job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return dict(_leaves(OmegaConf.to_container(job, resolve=True) | {"hydra": hydra}))


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in node.items():
        if isinstance(value, dict) and value and f"{prefix}{key}" not in _WHOLE:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, separators=(",", ":"))


def _command_lines() -> Iterator[str]:
    """Yield each experiment alone. Composing is slow, so the other groups share their lines."""
    yield from (*_COMMANDS, "evaluate dataset=ptbxl")
    choices: dict[str, list[str]] = {}
    for path in sorted(conf_dir().glob("*/*.yaml")):
        group = path.parent.name
        if group == "experiment":
            command = "cluster" if "For `cluster`" in path.read_text("utf-8") else "train"
            yield f"{command} experiment={path.stem}"
        else:
            choices.setdefault(group, []).append(f"{_KEYS.get(group, group)}={path.stem}")
    for words in zip_longest(*choices.values()):
        yield " ".join(["train", *filter(None, words)])


def main(path: Path) -> None:
    """Write the file anew. Of Hydra's own settings, it holds those that we set."""
    files = [yaml.safe_load(file.read_text("utf-8")) for file in conf_dir().rglob("*.yaml")]
    ours = {key for file in files for key, _ in _leaves(file.get("hydra", {}), "hydra.")}
    ours |= {"hydra.launcher._target_", "hydra.sweeper._target_"}
    cases: dict[str, Settings] = {}
    lines = []
    for line in _command_lines():
        bare = cases.get(line.split()[0], {})
        own = {k: v for k, v in resolved(line).items() if k in ours or not k.startswith("hydra.")}
        cases[line] = own
        lines += [line, *(f" {key} {own[key]}" for key in sorted(own) if own[key] != bare.get(key))]
        if absent := sorted(bare.keys() - own.keys()):
            lines.append(f" - {' '.join(absent)}")
    path.write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
