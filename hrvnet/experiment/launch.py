"""Running a job under Hydra, with short messages for mistakes."""

import io
import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hrvnet.console import describe, import_for_good, run_command, say
from hrvnet.errors import HrvnetError, require
from hrvnet.experiment import search
from hrvnet.experiment.processes import slurm, stopping
from hrvnet.locations import conf_dir

_EXTRAS = {"optuna": "search", "joblib": "joblib", "submitit": "slurm"}
# Keys in the config of a part that the job reads itself.
_OF_A_JOB = ("_target_", "name", "kind", "folds", "train_per_class", "score_test", "without")


def launch(command: str) -> None:
    """Run `conf/<command>.yaml` with the arguments of the command line, and exit.

    The config's `hydra.callbacks.check.module` names a module with `check(config)`, which must
    refuse what cannot work without doing any work, and `run(config)`, which returns the figure
    that a search maximises.
    """
    os.environ["HYDRA_FULL_ERROR"] = "1"
    slurm.requeue_when_warned()

    def start() -> None:
        os.environ.pop(stopping.COMMAND_VARIABLE, None)
        try:
            with _exit_on_mistake(), _experiments_by_command():
                hydra.main(str(conf_dir()), command, version_base="1.3")(_job)()
        except KeyboardInterrupt:
            begun = stopping.COMMAND_VARIABLE in os.environ
            raise KeyboardInterrupt(stopping.how_to_continue() if begun else "") from None

    run_command(start)


@contextmanager
def _experiments_by_command() -> Iterator[None]:
    """Rewrite the list of experiments in `--help`, for which Hydra's template has no setting."""
    if not {"-h", "--help"} & set(sys.argv):
        yield
        return
    try:
        with redirect_stdout(io.StringIO()) as text:
            yield
    finally:
        print(re.sub(r"(?m)^experiment: (.+, .+)", _by_command, text.getvalue(), count=1), end="")


def _by_command(listed: re.Match[str]) -> str:
    """Sort experiments. Ours are for `train`, unless a comment begins as in "For `cluster`"."""
    names: dict[str, list[str]] = {"for hrvnet train": []}
    for name in listed[1].split(", "):
        path, heading = conf_dir() / "experiment" / f"{name}.yaml", "your own"
        if path.is_file():
            stated = re.search(r"# For `(\w+)`", path.read_text("utf-8"))
            heading = f"for hrvnet {stated[1] if stated else 'train'}"
        names.setdefault(heading, []).append(name)
    lines = [f"  {heading}: {', '.join(own)}" for heading, own in names.items()]
    return "\n".join(["experiment:", *lines])


def _job(config: DictConfig) -> float | None:
    state = HydraConfig.get()
    module = import_for_good(state.callbacks["check"].module)
    if state.mode != RunMode.MULTIRUN:
        with _exit_on_mistake():
            module.check(_resolved(config))
            slurm.keep_start_time(config)
            _note_command(state, config.run_dir)
            module.run(_resolved(config))
        return None
    job = {**_resolved(config), "run_dir": state.runtime.output_dir}
    _drop_unused(job, state.overrides.task)
    try:
        if search.is_search(state):
            return search.run_trial(module, job)
        module.run(job)
        return None  # No sweeper may steer by a job that has scored test subjects.
    except (HrvnetError, OSError, MemoryError) as error:
        # Hydra goes on with the other jobs, and raises the first failure at the end.
        say(f"Job {state.job.num} failed: {describe(error)}")
        raise HrvnetError(f"Job {state.job.num} of the sweep failed: {describe(error)}") from error


def _note_command(state: Any, run_dir: Any) -> None:
    """Note the command line that resumes the job: the user's own, with its `run_dir`."""
    folder, name = str(run_dir), state.job.config_name
    if not re.fullmatch(r"[A-Za-z./][\w./-]*", folder, re.ASCII):
        folder = QuotedString(folder, Quote.double).with_quotes()
    words = sys.argv[1:]
    given: Any = OmegaConf.to_container(state.overrides.task)  # as typed, with any ${...}
    # Hydra takes overrides only in one unbroken row.
    place = max((k + 1 for k, word in enumerate(words) if word in given), default=len(words))
    earlier = [word for word in words[:place] if not word.lstrip("+").startswith("run_dir=")]
    program = f"python -m hrvnet.{name}" if sys.argv[0].endswith(".py") else f"hrvnet {name}"
    arguments = shlex.join([*earlier, f"run_dir={folder}", *words[place:]])
    os.environ[stopping.COMMAND_VARIABLE] = f"{program} {arguments}"


def _drop_unused(job: dict[str, Any], words: Sequence[str]) -> set[str]:
    """Remove and return the `++part.key` settings of a sweep that this job's part does not take."""
    from hrvnet.experiment.config import takes_keyword, target  # `--help` must not wait for NumPy.

    dropped = set()
    for found in filter(None, (re.match(r"\+\+(\w+)\.(\w+)=", word) for word in words)):
        node, key = job.get(found[1]), found[2]
        is_part = isinstance(node, dict) and "_target_" in node
        if is_part and key not in _OF_A_JOB and not takes_keyword(target(job[found[1]]), key):
            job[found[1]].pop(key, None)
            dropped.add(f"{found[1]}.{key}")
    return dropped


@contextmanager
def _exit_on_mistake() -> Iterator[None]:
    """Exit with the message. Hydra would add to an exception, or in a callback only warn of it."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        sys.exit(f"Error: {_explain(error)}")
    except (HrvnetError, OSError) as error:
        sys.exit(f"Error: {describe(error)}")
    except ValueError as error:
        if "No trials are completed" not in str(error):
            raise
        sys.exit("Error: Every trial of the search failed; their messages are above.")


class CheckSweep(Callback):
    """Checks every job of a sweep before the first one starts, and concludes a search."""

    def __init__(self, module: str) -> None:
        self.module = module

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        """Exit with a message if a job cannot work."""
        from hydra._internal.core_plugins.basic_sweeper import BasicSweeper

        swept = config.hydra.sweeper.get("params") or {}
        words = [*(f"{key}={value}" for key, value in swept.items()), *config.hydra.overrides.task]
        with _exit_on_mistake():
            # The command line takes the place of the config's value for the same key.
            parsed = OverridesParser.create().parse_overrides(words)
            overrides = list({one.get_key_element(): one for one in parsed}.values())
            if search.is_search(config.hydra):
                search.check_search(config, overrides)
                jobs = list(search.probe_jobs(overrides))
            elif any(override.is_interval_sweep() for override in overrides):
                basic = config.hydra.sweeper._target_.endswith(BasicSweeper.__name__)
                require(not basic, "An interval needs a search. Add search=optuna.")
                jobs = []  # Another plug-in chooses these values as it goes.
            else:
                jobs = BasicSweeper.split_arguments(overrides, None)[0]
            module = import_for_good(self.module)
            composed = [_resolved(hydra.compose(config.hydra.job.config_name, job)) for job in jobs]
            unused = list(map(_drop_unused, composed, jobs))
            for key in set.intersection(*unused) if unused else ():
                raise HrvnetError(f"{key} is no setting of any job. Leave it out.")
            for job in composed:
                module.check(job)
            if search.is_search(config.hydra):
                search.check_one_split([job["split"] for job in composed])
            slurm.keep_start_time(config)
            _note_command(config.hydra, config.run_dir)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        """Show the best settings of a search."""
        if search.is_search(config.hydra):
            search.tell_best(Path(config.hydra.sweep.dir))


def _resolved(config: DictConfig) -> dict[str, Any]:
    plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return plain


def _explain(error: Exception) -> str:
    lines = str(error).strip().splitlines()
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if group.startswith("hydra/") and (extra := _EXTRAS.get(name.partition("_")[0])):
            return f"The {name} plug-in is missing. Install it: pip install 'hrvnet[{extra}]'"
        return f"Unknown {group} {name!r}. Choose from: {', '.join(error.options)}."
    if lines[0].startswith("In 'experiment/") and "Could not override" in lines[0]:
        return "That experiment is for `hrvnet train`."
    if isinstance(error, OverrideParseException):
        return f"Cannot parse {error.override}. Write key=value, and quote odd text: \"key='a b'\"."
    if isinstance(parent := getattr(error.__cause__, "parent_node", None), DictConfig):
        keys = ", ".join(str(key) for key in parent if key not in ("hydra", "_target_"))
        return f"{lines[0].rstrip('.')}: there is no such setting. Choose from: {keys}."
    if "Missing mandatory value" in lines[0]:
        key = getattr(error, "full_key", "")
        return f"{key} has no default. Add {key}=... to the command."
    if lines[0].startswith("Ambiguous value"):
        return f"{lines[0]}. Add -m to sweep, or write a list as [a,b]."
    return " ".join(lines[:2])
