"""The old paths in `hrvnet.moved` serve users, and our own code does without them."""

import pickle
import re
import runpy
import sys
from collections import Counter
from importlib import import_module

import pytest

from hrvnet.moved import MODULES, NAMES
from tests.support import ROOT

OLD = {*MODULES, *(name.replace(":", ".") for name in NAMES)}
_NOT_SEARCHED = ("hrvnet/moved.py", "tests/released", "tests/fixtures")


def imported(path):
    module, _, name = path.partition(":")
    found = import_module(f"hrvnet.{module}")
    return getattr(found, name) if name else found


def test_an_old_path_gives_the_same_object():
    for old, new in (MODULES | NAMES).items():
        assert imported(old) is imported(new), old
    for new in MODULES.values():
        assert imported(new).__name__ == imported(new).__spec__.name == f"hrvnet.{new}"


def test_a_package_offers_an_old_module_that_nobody_has_imported(monkeypatch):
    for old, new in MODULES.items():
        package, _, name = old.rpartition(".")
        monkeypatch.delitem(vars(imported(package)), name, raising=False)
        monkeypatch.delitem(sys.modules, f"hrvnet.{old}", raising=False)
        assert getattr(imported(package), name) is imported(new), old


def test_no_old_path_is_used_for_something_else():
    for old in MODULES:
        path = ROOT / "hrvnet" / old.replace(".", "/")
        assert not (path.with_suffix(".py").exists() or any(path.glob("*.py"))), old
    for place in NAMES:
        module, _, name = place.partition(":")
        assert module not in MODULES, place
        assert vars(imported(module)).get(name, imported(NAMES[place])) is imported(NAMES[place])


def test_a_pickle_with_old_paths_loads():
    settings = imported("signals.rr.segments:SegmentSettings")(n_intervals=50)
    stored = pickle.dumps(settings, protocol=0)
    old = stored.replace(b"hrvnet.signals.rr.segments\n", b"hrvnet.datasets.segments\n")
    assert old != stored and pickle.loads(old) == settings
    renamed = pickle.loads(b"chrvnet.evaluation.decision\nRecording\n.")
    assert renamed is imported("tasks.decision:ScoredRecord")


def test_python_m_runs_an_old_path(monkeypatch):
    for name in ("hrvnet.experiment.rank", "hrvnet.experiment.processes.rank"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    commands = []
    monkeypatch.setattr("hrvnet.console.run_command", commands.append)
    runpy.run_module("hrvnet.experiment.rank", run_name="__main__", alter_sys=True)
    assert len(commands) == 1


def old_paths_in(text):
    """Return the old paths that a text names: whole, as a file, or through an import."""
    paths = re.findall(r"\bhrvnet[./]([\w./]+)", text) + re.findall(r"`([\w/]+)\.py`", text)
    for package, names in re.findall(r"from (hrvnet[\w.]*) import (\([^)]*\)|.*)", text):
        for name, alias in re.findall(r"(\w+)(?: as (\w+))?", names):
            path = f"{package}.{name}".removeprefix("hrvnet.")
            members = re.findall(rf"{alias or name}(?<![\w.]{alias or name})\.([\w.]+)", text)
            paths += [path, *(f"{path}.{member}" for member in members)]
    split = [re.split(r"[./]", path) for path in paths]
    return OLD & {".".join(parts[: n + 1]) for parts in split for n in range(len(parts))}


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("import hrvnet.io.timing", {"io.timing"}),
        ("from hrvnet.io import (\n    rr,\n    timing as t,\n)", {"io.timing"}),
        ("from hrvnet import io\nio.timing.f()", {"io.timing"}),
        ("See `hrvnet/io/timing.py` and `io/edf.py`.", {"io.timing", "io.edf"}),
        ("from hrvnet.tasks import decision as d\nd.describe()", {"tasks.decision.describe"}),
        ("from hrvnet.io import rr\nhrvnet.io.timings, rr.timing", set()),
    ],
)
def test_the_search_for_old_paths(text, found):
    assert old_paths_in(text) == found


def test_our_own_code_and_docs_use_no_old_path():
    folders = ("hrvnet", "benchmarks", "tools", "tests", "docs", "docker", ".ci")
    files = [*ROOT.glob("*"), *(path for name in folders for path in (ROOT / name).rglob("*"))]
    found = [
        f"{name}: {old}"
        for path in files
        if path.suffix in (".py", ".md", ".toml", ".yaml", ".yml", ".html", ".sh")
        and not (name := path.relative_to(ROOT).as_posix()).startswith(_NOT_SEARCHED)
        for old in old_paths_in(path.read_text("utf-8"))
    ]
    assert not found, "\n".join(found)


def test_no_folder_has_more_than_16_entries():
    package = ROOT / "hrvnet"
    # By its files, since git leaves a moved folder behind if it holds a __pycache__.
    files = [p for p in package.rglob("*") if p.is_file() and "__pycache__" not in p.parts]
    entries = {entry for path in files for entry in (path, *path.parents)}
    sizes = Counter(entry.parent for entry in entries if package in entry.parent.parents)
    assert sizes and not {folder: size for folder, size in sizes.items() if size > 16}
