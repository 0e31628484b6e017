"""The `prepare` command: fetch, cache and describe a dataset."""

from dataclasses import replace
from typing import Any

from hrvnet.console import counted, say, text_table
from hrvnet.datasets import Cohort
from hrvnet.datasets.facts import with_covariates
from hrvnet.errors import require
from hrvnet.experiment.config import Config, check_arguments, settings, target
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.io.atomic import write_json
from hrvnet.io.results import RUN_FORMAT
from hrvnet.signals.ecg.channels import lead_name
from hrvnet.signals.ecg.electrodes import FAULTS, INDEPENDENT
from hrvnet.tasks.ecg_rules import measure_window
from hrvnet.workers import on_all_cores


def load_cohort(config: Config) -> Cohort:
    """Return the dataset of a config."""
    node = config["dataset"]
    return with_covariates(target(node)(**loader_settings(node)), node.get("covariates"))


def loader_settings(node: Config) -> Config:
    """Return the settings of a dataset that go to its loader."""
    return settings(node, "kind", "covariates")


def for_training(cohort: Cohort) -> Cohort:
    """Return the cohort without its empty classes."""
    require(
        not cohort.test_only,
        "These people are for testing only. Score a model on them with `hrvnet evaluate`.",
    )
    labels = cohort.table["label"].unique()
    require(
        len(labels) > 1,
        f"Every usable record is {labels[0] or 'without a class'}. Training needs two "
        f"{'values' if cohort.target else 'classes'}.",
    )
    return replace(cohort, classes=cohort.present)


def report_losses(summary: dict[str, Any], training: bool = True) -> None:
    """Say which records were skipped, and which classes are empty."""
    skipped = summary["skipped"]
    if skipped:
        shown = "; the first 5" if len(skipped) > 5 else ""
        say(f"Skipped {counted(len(skipped), 'record')}{shown}:")
        for record, reason in list(skipped.items())[:5]:
            say(f"  {record}: {reason}")
    for note in summary["notes"]:
        say(note)
    empty = [name for name, counts in summary["classes"].items() if not counts["samples"]]
    if empty and training:
        say(f"No record is of class {', '.join(empty)}; training leaves it out.")


def misplaced_electrodes(cohort: Cohort) -> dict[str, str]:
    """Return what seems wrong with the electrodes of each record, going by its first window."""
    fs_hz, leads = cohort.preprocessing["fs_hz"], cohort.preprocessing["leads"]
    if fs_hz <= 60 or not {lead_name(str(lead)) for lead in leads} >= set(INDEPENDENT):
        return {}
    firsts = cohort.table["record"].drop_duplicates()
    faults = on_all_cores(
        lambda rows: (measure_window(cohort.samples[k], fs_hz, leads).electrodes for k in rows),
        firsts.index.tolist(),
        "Checking electrodes",
    )
    return {record: fault for record, fault in zip(firsts, faults, strict=True) if fault}


def _fault_notes(faults: dict[str, str]) -> list[str]:
    notes = []
    for fault, words in FAULTS.items():
        if names := [record for record, own in faults.items() if own == fault]:
            notes.append(
                f"In {counted(len(names), 'record')}, such as {names[0]}, it seems that {words}."
            )
    return notes


def check(config: Config) -> None:
    """Refuse settings that the dataset does not take."""
    check_arguments("dataset", target(config["dataset"]), loader_settings(config["dataset"]))


def run(config: Config) -> None:
    """Build the cohort, and write and print its description."""
    folder = RunFolder(config)
    with folder.locked():
        say("Looking for the dataset's files.")
        cohort = load_cohort(config)
        summary = cohort.summary()
        if cohort.kind == "ecg":
            summary["electrodes"] = faults = misplaced_electrodes(cohort)
            summary["notes"] = [*summary["notes"], *_fault_notes(faults)]
        folder.start(cohort.fingerprint)
        write_json(folder.path / "dataset.json", {"format": RUN_FORMAT, **summary})
    report_losses(summary)
    rows = [
        [name, *(f"{n:,}" for n in counts.values())] for name, counts in summary["classes"].items()
    ]
    heading = "target" if cohort.target else "class"
    print(text_table([[heading, "subjects", "records", "samples"], *rows]))
    if summary["columns"]:
        print(f"Columns: {', '.join(summary['columns'])}")
    print(f"{cohort.credit}\nDescribed in {folder.path / 'dataset.json'}".strip())
