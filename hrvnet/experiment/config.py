"""From the nodes of a resolved config to objects."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from hrvnet.errors import HrvnetError, require
from hrvnet.io.atomic import plain
from hrvnet.locations import conf_dir

Config = dict[str, Any]
_NUMBERS: dict[type, tuple[type, ...]] = {int: (int, float), float: (int, float), bool: (bool,)}


def target(node: Config) -> Any:
    """Return the class or function that a node's `_target_` names."""
    require(isinstance(node, dict) and "_target_" in node, f"The config {node} needs a _target_.")
    try:
        return get_object(node["_target_"])
    except ImportError as error:
        raise HrvnetError(
            f"Cannot import {node['_target_']} ({error.__cause__ or error}). "
            "Check the name, and put its folder on PYTHONPATH."
        ) from error


def made(key: str, node: Config) -> Any:
    """Return the object of another library that the node at `key` describes."""
    try:
        return instantiate(node, _convert_="all")
    except InstantiationException as error:
        cause = " ".join(str(error.__cause__ or error).split())
        raise HrvnetError(f"{key} cannot be made ({cause}). Check its settings.") from error


def settings(node: Config, *without: str) -> Config:
    """Return the arguments in a node: all but `_target_`, `name` and the keys in `without`."""
    return {key: value for key, value in node.items() if key not in ("_target_", "name", *without)}


def takes_keyword(function: Callable[..., Any], key: str) -> bool:
    """Tell whether a function takes a keyword."""
    if known := getattr(function, "known_keywords", None):  # It passes some on, and knows which.
        return key in known
    parameters = inspect.signature(function).parameters
    return key in parameters or any(p.kind == p.VAR_KEYWORD for p in parameters.values())


def check_arguments(group: str, function: Callable[..., Any], arguments: Config) -> None:
    """Refuse a setting that a function does not take, or text where it takes a number."""
    parameters = inspect.signature(function).parameters
    for key, value in arguments.items():
        require(takes_keyword(function, key), f"{group}.{key} is no setting. Leave it out.")
        kinds = _NUMBERS.get(type(parameters[key].default)) if key in parameters else None
        if kinds and isinstance(value, list) and "Sequence" in str(parameters[key].annotation):
            continue  # It takes one number or several, and checks them itself.
        wanted = "true or false" if kinds == (bool,) else "a number"
        require(
            not kinds or isinstance(value, kinds), f"{group}.{key} must be {wanted}, not {value!r}."
        )


def with_defaults(part: Any, given: Config) -> Config:
    """Spell out the defaults, so that a stored model does not change when one of them does."""
    parameters = inspect.signature(part).parameters.values()
    return plain({p.name: p.default for p in parameters if p.default is not p.empty} | given)


def shipped_configs(group: str) -> dict[str, Config]:
    """Return the nodes of the shipped configs of a group, by name."""
    files = sorted((conf_dir() / group).glob("*.yaml"))
    contents = {path.stem: _with_common_settings(path) for path in files}
    return {name: content.get(group, content) for name, content in contents.items()}


def _with_common_settings(path: Path) -> Config:
    """Read a config, with the file that it includes as `/common_NAME@_here_`."""
    content = yaml.safe_load(path.read_text("utf-8"))
    match content.get("defaults"):
        case ["_self_", str(included)] if included.endswith("@_here_"):
            del content["defaults"]
            name = included.strip("/").removesuffix("@_here_")
            return content | _with_common_settings(conf_dir() / f"{name}.yaml")
    return content
