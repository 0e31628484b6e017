"""Running a study into a run folder."""

from typing import Any

from hrvnet.console import progress, say, show, text_table
from hrvnet.errors import require, require_choice, require_count
from hrvnet.experiment.config import Config, check_arguments, settings, shipped_configs, target
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.experiment.studies.outcome import SYNTHETIC
from hrvnet.experiment.tracking import check_logger, open_tracker
from hrvnet.io.atomic import write_bytes
from hrvnet.io.results import flatten, write_csv
from hrvnet.reports.page import png, settings_section, write_page
from hrvnet.similarity import Measure

_MOST_LOGGED_FIGURES = 8


def check(config: Config) -> None:
    """Refuse a study that cannot work, without doing any of it."""
    check_logger(config)
    require_count("seed", config["seed"], least=0)
    check_arguments("study", target(config["study"]), settings(config["study"]))
    _measures(config)


def run(config: Config) -> None:
    """Run the study, unless its folder is finished, and print its summary."""
    folder = RunFolder(config)
    with folder.locked():
        if folder.results():
            say(f"The run in {folder.path} is already finished.")
        else:
            _run(config, folder)
    results: Any = folder.results()
    show(
        "\n".join([text_table(results["summary"]), *results["notices"], f"Results: {folder.path}"])
    )


def _run(config: Config, folder: RunFolder) -> None:
    study, measures = config["study"], _measures(config)
    with open_tracker(config, folder.path, study["name"]) as tracker:
        common = {key: config[key] for key in ("source", "channel", "seed")}
        outcome = target(study)(measures, **common, **settings(study))
        folder.start(outcome.fingerprint)
        synthetic = config["source"] == "demo"
        notices = [SYNTHETIC, *outcome.notices] if synthetic else outcome.notices
        for name, table in outcome.tables.items():
            write_csv(folder.path / f"{name}.csv", table)
        for name, content in outcome.files.items():
            write_bytes(folder.path / name, content)
        for k, (name, figure) in enumerate(progress(outcome.figures.items(), "Figures")):
            if synthetic:
                figure.suptitle("Synthetic signals", x=0.01, ha="left", fontsize=8)
            write_bytes(folder.path / f"{name}.png", png(figure))
            if k < _MOST_LOGGED_FIGURES:
                tracker.images(name, [str(folder.path / f"{name}.png")], [outcome.title])
        tracker.summary(flatten(outcome.metrics))
        results = folder.describe(
            study["name"],
            outcome.fingerprint,
            synthetic=synthetic,
            measures={name: repr(measure) for name, measure in measures.items()},
            metrics=outcome.metrics,
            summary=outcome.summary,
            notices=notices,
        )
        sections = [*outcome.sections, settings_section(results, outcome.credit)]
        write_page(folder.path / "report.html", outcome.title, notices, sections)
        folder.finish(results)


def _measures(config: Config) -> dict[str, Measure]:
    """Return the one `measure`, or else the shipped ones that `measures` names."""
    if config.get("measure"):
        nodes = [config["measure"]]
    else:
        known, names = shipped_configs("measure"), config["measures"]
        require(isinstance(names, list) and names, "measures must be a list, such as [grey,dtw].")
        for name in names:
            require_choice("measure", name, known)
        nodes = [known[name] for name in names]
    for node in nodes:
        check_arguments("measure", target(node), settings(node))
    return {node["name"]: target(node)(**settings(node)) for node in nodes}
