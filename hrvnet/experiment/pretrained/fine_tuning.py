"""`pretrained=MODEL`: folds that start from a trained model's weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from hrvnet.console import counted
from hrvnet.datasets import Cohort, Fold
from hrvnet.errors import HrvnetError, require
from hrvnet.experiment.config import Config, target
from hrvnet.experiment.pretrained.stored_model import StoredModel
from hrvnet.modules import Classifier
from hrvnet.networks import build_network
from hrvnet.tasks import task_of

# The model of a command that names none.
_DEFAULT_MODEL = "se_inception"


def with_pretrained(config: Config) -> tuple[Config, StoredModel | None]:
    """Return the config with the network, representation and preprocessing of `pretrained`."""
    require(config.get("freeze", False) in (True, False), "freeze must be true or false.")
    if config.get("pretrained") is None:
        require(
            not config.get("freeze"), "freeze=true needs weights to keep. Add pretrained=MODEL."
        )
        return config, None
    named = target(config["model"])  # This also imports a user's own network.
    stored = StoredModel.open(config["pretrained"])
    network, parts = stored.model.networks[0], stored.parts()
    require(
        named is type(network) or config["model"]["name"] == _DEFAULT_MODEL,
        f"{config['pretrained']} holds model={parts['model']['name']}. "
        f"Leave model={config['model']['name']} out.",
    )
    require(
        network.by_gradient,
        f"{parts['model']['name']} has no weights to continue from. Leave pretrained out.",
    )
    more = {"dataset": stored.dataset(config["dataset"]), "pretrained_digest": stored.digest()}
    return config | parts | more, stored


@dataclass(frozen=True)
class Start:
    """The model file from which a fold starts, and whether all but the head stays as it is."""

    checkpoint: dict[str, Any]
    freeze: bool

    def fits_whole(self, module: Classifier) -> bool:
        """Tell whether the head serves too, as the task and the classes are the same."""
        task = task_of(self.checkpoint)
        return (task.name, task.classes) == (module.task.name, module.task.classes)

    def load_into(self, module: Classifier) -> None:
        """Copy the weights, but for the head unless it fits."""
        head, stored = _head(module), self.checkpoint["state_dict"]
        body = [key for key in stored if not key.removeprefix("network.").startswith(head)]
        kept = stored if self.fits_whole(module) else {key: stored[key] for key in body}
        module.load_state_dict(module.state_dict() | kept)
        if self.freeze:
            module.freeze_tensors(body)


def choose_starts(
    config: Config, stored: StoredModel, cohort: Cohort, folds: list[Fold]
) -> tuple[dict[int, Start], list[str]]:
    """Return each fold's start, by its number, and notes for the results.

    Of a run folder's models, a fold gets the first that has not seen its test records.
    """
    stored.check_cohort(cohort)
    exposures, chosen = stored.exposures(cohort, config["dataset"]), {}
    for fold in folds:
        seen = [fold.test[exposure.seen[fold.test]] for exposure in exposures]
        best = int(np.argmin([len(rows) for rows in seen]))
        if len(records := cohort.table["record"].iloc[seen[best]].unique()):
            cause = exposures[best].doubt or (
                f"{config['pretrained']} was trained on {counted(len(records), 'record')} that "
                f"fold {fold.number} tests ({', '.join(records[:3])}), or on their subjects."
            )
            raise HrvnetError(f"{cause} Test other records, or start from another model.")
        chosen[fold.number] = Start(stored.model.checkpoints[best], config["freeze"])
    how = "; only the head was trained" if config["freeze"] else ""
    notes = [f"Training started from the weights of {config['pretrained']}{how}."]
    return chosen, [*notes, *{exposure.doubt for exposure in exposures} - {""}]


def _head(module: Classifier) -> tuple[str, ...]:
    """Return the prefixes of the head's tensors: those declared, and those sized by the classes."""
    spec = module.hparams["network"]
    shapes = []
    with torch.random.fork_rng(devices=[]):
        for count in (2, 3):
            network = build_network({**spec, "settings": {**spec["settings"], "n_classes": count}})
            shapes.append({key: np.shape(value) for key, value in network.state_dict().items()})
    sized = [key for key, shape in shapes[0].items() if shapes[1].get(key) != shape]
    return (*module.network.class_parts, *sized)
