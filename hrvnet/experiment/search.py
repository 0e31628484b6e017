"""Hyperparameter searches: sweeps in which a sweeper plug-in chooses each job from the last."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from hrvnet.console import counted, say
from hrvnet.errors import require

_NO_VALIDATION = "A search needs validation subjects. Set split.validation above 0."


def is_search(hydra: Any) -> bool:
    """Tell whether the sweeper of Hydra's own config chooses its jobs by their results."""
    return "direction" in hydra.sweeper


def check_search(config: DictConfig, overrides: Sequence[Override]) -> None:
    """Refuse a search whose trials could not be ranked, or would be ranked upside down."""
    require("split" in config, "Only `hrvnet train` can search. Use a plain sweep, with -m.")
    direction = config.hydra.sweeper.direction
    require(
        getattr(direction, "name", direction) == "maximize",
        "A trial's figure is better when higher. Add hydra.sweeper.direction=maximize.",
    )
    require(
        not config.hydra.sweeper.get("storage"),
        "A search is stored in its run_dir, and continues there. Leave out hydra.sweeper.storage.",
    )
    keys = [override.key_or_group for override in overrides if override.is_sweep_override()]
    require(
        keys or config.hydra.sweeper.get("custom_search_space"),
        "There is nothing to search. Give a range, as in 'fit.lr=tag(log,interval(1e-4,1e-2))'.",
    )
    for key in keys:
        require(
            key.partition(".")[0] != "split",
            f"Searching {key} would validate on other trials' test subjects. Give it one value.",
        )
    require(config.split.get("validation") != 0, _NO_VALIDATION)


def check_one_split(splits: Sequence[Any]) -> None:
    """Refuse a search whose `probe_jobs` differ in their split, as when it follows `seed`."""
    keys = sorted({key for split in splits for key in split if split[key] != splits[0].get(key)})
    require(
        not keys,
        f"What you search also changes split.{', split.'.join(keys)}, so trials would validate on "
        "each other's test subjects. Give that one value.",
    )


def probe_jobs(overrides: Sequence[Override]) -> Iterator[list[str]]:
    """Yield jobs that try each choice, and both ends of each range, one setting at a time."""
    words = [[f"{one.get_key_element()}={value}" for value in _values(one)] for one in overrides]
    first = [choices[0] for choices in words]
    yield first
    for k, choices in enumerate(words):
        yield from ([*first[:k], word, *first[k + 1 :]] for word in choices[1:])


def _values(override: Override) -> list[Any]:
    if override.is_interval_sweep():
        interval: Any = override.value()
        return [interval.start, interval.end]
    if not override.is_sweep_override():
        return [override.get_value_element_as_str()]
    values = list(override.sweep_string_iterator())
    return [*values[:1], *values[-1:]] if override.is_range_sweep() else values


def run_trial(module: ModuleType, config: dict[str, Any]) -> float:
    """Run a job without its test subjects, and return its validation figure."""
    config = {**config, "split": {**config["split"], "score_test": False}}
    module.check(config)
    _hold_test_side(Path(config["run_dir"]).parent, module.sides(config))
    figure = module.run(config)
    require(figure is not None, _NO_VALIDATION)
    return float(figure)


def _hold_test_side(folder: Path, folds: dict[int, dict[str, list[str]]]) -> None:
    """Refuse a trial that learns from what another would test, as when a setting drops records."""
    from filelock import FileLock

    from hrvnet.io.atomic import write_json
    from hrvnet.io.results import RUN_FORMAT, read_run_json

    path = folder / "subjects.json"
    with FileLock(folder / ".lock"):
        known = read_run_json(path)["folds"] if path.is_file() else {}
        for number, own in folds.items():
            earlier = known.get(str(number), {"used": [], "test": []})
            used = {*earlier["used"], *own["train"], *own["validation"]}
            tested = {*earlier["test"], *own["test"]}
            require(
                not used & tested,
                f"These settings move {counted(len(used & tested), 'subject')} across the test "
                f"side of fold {number}. Search only settings that keep the records and classes.",
            )
            known[str(number)] = {"used": sorted(used), "test": sorted(tested)}
        write_json(path, {"format": RUN_FORMAT, "folds": known})


def tell_best(folder: Path) -> None:
    """Say what to do with the best settings, if the sweeper has written them."""
    path = folder / "optimization_results.yaml"
    best: Any = OmegaConf.load(path) if path.is_file() else {}
    if "best_params" not in best:
        return
    words = shlex.join(f"{key}={value}" for key, value in best["best_params"].items())
    print(f"Best validation figure: {best['best_value']:.4f}, with {words}")
    if best["best_value"] < 0:
        say("That is the mean absolute error, with a minus so that higher is better.")
    say("No test subject was scored. To test these settings, train with them and without search.")
    if any(len(list(trial.glob("fold*"))) > 1 for trial in folder.glob("*/")):
        say(
            "Each fold trained and validated on test subjects of the others, so that test would "
            "not be independent of this choice. To keep it so, search and test with one fold."
        )
