"""A trained model as the starting point of a job: its files, and the config that they imply."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hrvnet import networks, transforms
from hrvnet.console import say
from hrvnet.datasets import Cohort
from hrvnet.datasets.cache import digest_of, file_digest
from hrvnet.errors import require
from hrvnet.experiment.config import Config, takes_keyword, target
from hrvnet.experiment.pretrained.exposure import Exposure, find_exposure
from hrvnet.inference import Model, load
from hrvnet.inference.model_file import earlier_shipped, shipped_names
from hrvnet.io.atomic import plain
from hrvnet.io.results import read_run_json
from hrvnet.io.tables.facts import usual_name
from hrvnet.tasks import Regression

_KINDS = {"rr": "RR intervals", "ecg": "ECG leads"}


@dataclass(frozen=True)
class StoredModel:
    """A model as `hrvnet.load` gives it, seen from a job's config."""

    model: Model

    @classmethod
    def open(cls, name: Any, device: str = "cpu", imports: tuple[str, ...] = ()) -> "StoredModel":
        """Open a model file, a run folder or a shipped model."""
        return cls(load(str(name), device, imports))

    @classmethod
    def for_job(cls, config: Config, key: str, digest_key: str, **options: Any) -> "StoredModel":
        """Open the model that a config names. A shipped one is that on which its run began."""
        name, begun = config[key], Path(str(config["run_dir"])).expanduser() / "config.json"
        if name in shipped_names() and begun.is_file():
            digest = str(read_run_json(begun)["config"].get(digest_key))
            if earlier := earlier_shipped(name).get(digest):
                stored = cls.open(earlier, **options)
                stored.model.first_digest = digest
                return stored
        return cls.open(name, **options)

    def digest(self) -> str:
        """Return a digest of the files, by which a run folder notices another model."""
        # A shipped model keeps the digest of its weights' first release, so that runs resume.
        return (
            self.model.first_digest
            or digest_of([file_digest(file) for file in self.model.files])[:16]
        )

    def parts(self) -> Config:
        """Return the `model` and `representation` nodes that describe it."""
        spec, provenance = self.model.checkpoints[0]["hyper_parameters"], self.model.provenance[0]
        network = dict(spec["network"]["settings"])
        del network["input_shape"], network["n_classes"]
        transform = self.model.transform
        name = provenance.get("representation", spec["representation"]["name"])
        return {
            "model": _node(provenance["model"], self.model.networks[0], network),
            "representation": _node(name, transform, spec["representation"]["settings"]),
        }

    def dataset(self, node: Config) -> Config:
        """Return a dataset's settings with the model's own preprocessing in place of theirs."""
        require(
            node["kind"] == self.model.kind,
            f"The model reads {_KINDS[self.model.kind]}, and dataset={node['name']} holds "
            f"{_KINDS.get(node['kind'])}. Choose another dataset.",
        )
        loader, own = target(node), plain(asdict(self.model.preprocessing))
        return node | {key: value for key, value in own.items() if takes_keyword(loader, key)}

    def with_columns(self, node: Config, unchanged: bool) -> Config:
        """Return a dataset's settings with the model's covariates, unless they name their own.

        A model that stays `unchanged` needs its own, and also says which number it predicts.
        """
        names, given = self.model.covariates[0].names, node.get("covariates")
        require(
            not unchanged
            or given is None
            or [*map(usual_name, given)] == [*map(usual_name, names)],
            f"The model takes {', '.join(names) or 'no covariates'}. Leave dataset.covariates out.",
        )
        if names and given is None:
            node = node | {"covariates": names}
        if unchanged and isinstance(self.model.task, Regression) and node.get("target") is None:
            require(
                "target" in node,
                f"The model predicts {self.model.classes[0]}, and dataset={node['name']} has no "
                "numbers. Choose another dataset.",
            )
            node = node | {"target": self.model.classes[0]}
        return node

    def check_cohort(self, cohort: Cohort) -> None:
        """Refuse a cohort whose loader did not follow the model's preprocessing."""
        own, theirs = plain(asdict(self.model.preprocessing)), plain(cohort.preprocessing)
        odd = [f"{key}={value}" for key, value in own.items() if theirs.get(key, value) != value]
        require(not odd, f"The model needs {', '.join(odd)}. Let the dataset take these settings.")

    def exposures(self, cohort: Cohort, dataset: Config) -> list[Exposure]:
        """Return what each fold has seen of a cohort."""
        pairs = zip(self.model.files, self.model.checkpoints, strict=True)
        return [find_exposure(file, checkpoint, cohort, dataset) for file, checkpoint in pairs]


def say_replaced(given: Config, used: Config, groups: tuple[str, ...]) -> None:
    """Say which of a config's settings the model has replaced."""
    changes = [
        f"{group}.{key}={value}"
        for group in groups
        for key, value in used[group].items()
        if given[group].get(key, value) != value and key != "_target_"
    ]
    if changes:
        say(f"Taken from the model: {', '.join(changes)}")


def _node(name: str, part: Any, settings: Config) -> Config:
    """Name the class that was built, never what the file says, which could be any module."""
    module, own = type(part).__module__, type(part).__qualname__
    for package in (networks, transforms):  # Spelled as in our configs, so that runs compare.
        if getattr(package, own, None) is type(part):
            module = package.__name__
    return {"name": name, "_target_": f"{module}.{own}", **settings}
