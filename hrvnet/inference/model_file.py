"""The model file: a Lightning checkpoint of tensors and plain values, and where it lies."""

import inspect
import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import torch

from hrvnet.console import say
from hrvnet.errors import HrvnetError, raise_if_out_of_memory, require, require_choice
from hrvnet.io.atomic import plain, write_bytes
from hrvnet.io.formats import TABLE, XLSX, identify
from hrvnet.io.results import read_run_json
from hrvnet.signals.ecg.windows import WindowSettings
from hrvnet.signals.rr.segments import SegmentSettings
from hrvnet.transforms import TRANSFORMS

# Format 2 adds `decision`; 3 `training` and `track_record`; 4 `sketches`, `private_names`,
# regression, covariates, and the calibration's `transient` and `padding_offsets`. Older
# files read as having none.
MODEL_FORMAT = 4
SHIPPED = Path(__file__).parent / "shipped"
SETTINGS: dict[str, Any] = {"rr": SegmentSettings, "ecg": WindowSettings}
_MARKS_OF_A_RUN = ("model.ckpt", "results.json", "config.json")


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    """Write tensors and plain values atomically, marked with the format's version."""
    buffer = io.BytesIO()
    torch.save({**content, "hrvnet_format": MODEL_FORMAT}, buffer)
    write_bytes(path, buffer.getbuffer())


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Read a file of `write_checkpoint` to the CPU, without running code from it."""
    try:
        with zipfile.ZipFile(path) as archive:
            intact = archive.testzip() is None  # torch.load does not look at the checksums.
    except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError, RuntimeError):
        intact = False
    require(intact, f"{path} is truncated, damaged or no model file. Copy it again.")
    foreign = f"{path} is not an hrvnet model. Give a model.ckpt that `hrvnet train` wrote."
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # The unpickler raises whatever a foreign file leads it to.
        raise_if_out_of_memory(error)
        raise HrvnetError(foreign) from error
    version = content.get("hrvnet_format") if isinstance(content, dict) else None
    require(isinstance(version, int), foreign)
    require(
        content["hrvnet_format"] <= MODEL_FORMAT,
        f"{path} has format {version}, and this hrvnet reads up to {MODEL_FORMAT}. Upgrade hrvnet.",
    )
    return content


def common_settings(spec: dict[str, Any]) -> dict[str, Any]:
    """Return the `hyper_parameters` that a model's folds must share.

    Defaults are filled in, since a resumed run's earlier folds may lack the newer settings.
    """

    def completed(kind: Any, settings: dict[str, Any]) -> tuple[Any, Any]:
        bound = inspect.signature(kind).bind(**settings)
        bound.apply_defaults()
        return kind, {k: None if v == [] else v for k, v in plain(bound.arguments).items()}

    preprocessing, representation = spec["preprocessing"], spec["representation"]
    require_choice("representation", representation["name"], TRANSFORMS)
    return {
        "classes": spec["classes"],
        "covariates": [column["name"] for column in spec.get("covariates") or []],
        "preprocessing": completed(SETTINGS[preprocessing["kind"]], preprocessing["settings"]),
        "representation": completed(TRANSFORMS[representation["name"]], representation["settings"]),
    }


def shipped_names() -> list[str]:
    """Return the names of the models that come with hrvnet."""
    return sorted(path.stem for path in SHIPPED.glob("*.ckpt"))


def earlier_shipped(name: str) -> dict[str, Path]:
    """Return the files that earlier releases shipped under a name, by their digest in runs."""
    return {path.stem.partition("-")[2]: path for path in SHIPPED.glob(f"earlier/{name}-*.ckpt")}


def find_model(model: str | os.PathLike[str]) -> tuple[list[Path], dict[str, Any]]:
    """Return the file of each of a model's folds and, for a shipped one, its card.

    A card has `limits` and `groups`, as in `Model`, and any `preprocessing` settings that users'
    recordings need and the training data did not.
    """
    if isinstance(model, str) and model in shipped_names():
        own = Path(model)
        if not own.is_file() and not any((own / file).is_file() for file in _MARKS_OF_A_RUN):
            return [SHIPPED / f"{model}.ckpt"], json.loads((SHIPPED / f"{model}.json").read_bytes())
        say(f"Using {own.absolute()}, not the shipped model. For that, start in another folder.")
    return _model_files(Path(model).expanduser()), {}


def _model_files(path: Path) -> list[Path]:
    if not path.is_dir():
        remedy = f"Give a model.ckpt, a run folder, or {' or '.join(shipped_names())}."
        require(path.is_file(), f"There is no model {path}. {remedy}")
        if path.suffix != ".ckpt" and ((found := identify(path)).reader or found in (TABLE, XLSX)):
            raise HrvnetError(
                f"{path} is {found.name}, not a model. The model comes first, as in: "
                f"hrvnet predict chf {path.name}. {remedy}"
            )
        return [path]
    if (path / "model.ckpt").is_file():
        return [path / "model.ckpt"]
    results = read_run_json(path / "results.json") if (path / "results.json").is_file() else {}
    require(
        results.get("command") == "train",
        f"{path} is no finished training run. Give one, or a fold's model.ckpt.",
    )
    files = [path / f"fold{fold['fold']}" / "model.ckpt" for fold in results["folds"]]
    for file in files:
        require(
            file.is_file(), f"{file} is missing. Restore it, or give another fold's model.ckpt."
        )
    return files
