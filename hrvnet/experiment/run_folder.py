"""The folder of a run: who may write to it, and what has been finished."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

import hrvnet
from hrvnet.errors import HrvnetError, require
from hrvnet.experiment.config import Config, target, with_defaults
from hrvnet.io.atomic import PARTIAL, plain, write_json
from hrvnet.io.results import RUN_FORMAT, flatten, read_run_json

# Settings that may change between two starts on one folder: they say where and how a run is
# carried out, not what it computes. `steps` is a table of which a run uses one entry, and that
# is compared as `fit.steps_per_epoch`.
_FREE = ("run_dir", "logger.", "threads", "checkpoint_minutes", "rendezvous.", "steps.", "by")
# What a setting is in a run folder that does not name it, beside the defaults of its parts.
_IMPLIED = {
    "decision": "mean",
    "callbacks": {},
    "freeze": False,
    "fit.rate_jitter": 0,
    "fit.timing_noise_s": 0,
    "fit.compile": False,
    "model.shares.discriminant": 0,
}
_OUTPUTS = ("results.json", "predictions.csv", "assignments.csv", "report.html", "fold*")
_PACKAGES = ("torch", "pytorch-lightning", "hydra-core", "numpy", "numba", "scikit-learn", "wfdb")


def library_versions() -> dict[str, str]:
    """Return the versions of Python, hrvnet and the libraries that results depend on."""
    own = {"python": platform.python_version(), "hrvnet": hrvnet.__version__}
    return own | {name: metadata.version(name) for name in _PACKAGES}


def _defaults(config: Config) -> dict[str, Any]:
    """Return what the parts of a config do without a setting, which is what they did before it."""
    nodes = {
        key: node for key, node in config.items() if isinstance(node, dict) and "_target_" in node
    }
    return flatten({key: with_defaults(target(node), {}) for key, node in nodes.items()})


class RunFolder:
    """`config.json` marks a folder as started, and `results.json` marks it as finished."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.path = Path(str(config["run_dir"])).expanduser().absolute()

    def check(self) -> None:
        """Refuse a folder that belongs to another run."""
        if not self._begun():
            require(not self.path.is_file(), f"{self.path} is a file. Choose another run_dir.")
            outputs = list(_OUTPUTS)
            if self.config.get("decision") == "learned":
                outputs.append("recordings.csv")
            dataset = self.config.get("dataset", {})
            if (dataset.get("kind") == "ecg" or dataset.get("target")) and "model" in self.config:
                outputs.append("records.csv")
            require(
                not any(any(self.path.glob(pattern)) for pattern in outputs),
                f"{self.path} already holds results of something else. Choose another run_dir.",
            )
            return
        implied = _IMPLIED | _defaults(self.config)
        old = implied | flatten(read_run_json(self.path / "config.json")["config"])
        new = implied | flatten(plain(self.config))
        changes = [
            f"{key} ({old.get(key, 'unset')} there, {new.get(key, 'unset')} now)"
            for key in sorted(old.keys() | new.keys())
            if not key.startswith(_FREE) and old.get(key) != new.get(key)
        ]
        more = f" and {len(changes) - 8} more" if len(changes) > 8 else ""
        require(
            not changes,
            f"{self.path} holds a run with other settings: {', '.join(changes[:8])}{more}. "
            "Give its settings again, or choose another run_dir.",
        )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder for this process. The lock ends with it, however it dies."""
        self.check()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout as error:
            raise HrvnetError(
                f"{self.path} is in use by another process. Wait for it, or choose another run_dir."
            ) from error
        try:
            self.check()
            for pattern in (f".*{PARTIAL}", f"fold*/.*{PARTIAL}"):
                for leftover in self.path.glob(pattern):
                    leftover.unlink()
            yield
        finally:
            lock.release()

    def start(self, fingerprint: str) -> None:
        """Record the config and the data, or check that the data are those of the first start."""
        path = self.path / "config.json"
        if not self._begun():
            write_json(
                path, {"format": RUN_FORMAT, "config": self.config, "fingerprint": fingerprint}
            )
        require(
            read_run_json(path)["fingerprint"] == fingerprint,
            f"The data have changed since the run in {self.path} began, or this release reads "
            "them otherwise. Choose another run_dir, or finish it with the release that began it.",
        )

    def _begun(self) -> bool:
        """A start that failed before it had saved anything does not bind the folder."""
        saved = any(any(self.path.glob(pattern)) for pattern in (*_OUTPUTS, "dataset.json"))
        return saved and (self.path / "config.json").exists()

    def results(self) -> dict[str, Any] | None:
        """Return the results if the run is finished."""
        path = self.path / "results.json"
        return read_run_json(path) if path.exists() else None

    def describe(self, command: str, fingerprint: str, **content: Any) -> dict[str, Any]:
        """Return results with the fields that every run has."""
        common = {"format": RUN_FORMAT, "command": command, "config": self.config}
        return plain(
            {**common, "versions": library_versions(), "fingerprint": fingerprint, **content}
        )

    def finish(self, results: dict[str, Any]) -> None:
        """Write the results. This comes last, after every other file."""
        write_json(self.path / "results.json", results)
