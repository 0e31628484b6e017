"""Score recordings with a trained model."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

from hrvnet import __version__
from hrvnet.console import (
    add_batch_arguments,
    add_model_arguments,
    add_reading_arguments,
    import_for_good,
    run_command,
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hrvnet predict",
        description=__doc__,
        epilog="The exit status is 1 if any input failed; `no answer` is no failure. "
        "Research software: not a diagnosis.",
    )
    add_model_arguments(parser)
    add = parser.add_argument
    add("inputs", nargs="*", metavar="INPUT", help="recordings, files of many, or folders")
    add("--json", action="store_true", help="print a JSON list, and nothing else")
    add("--csv", type=Path, metavar="FILE", help="write a row for each segment and recording")
    add("--report", type=Path, metavar="FILE", help="write an HTML page with explanations")
    add("--embeddings", type=Path, metavar="FILE.npz", help="write a vector for each recording")
    add("--segments", action="store_true", help="print every segment, however many there are")
    add("--details", action="store_true", help="print each recording of a batch in full")
    add("--prevalence", metavar="SHARE", help="in your population, such as 2%% or chf=0.02")
    add(
        "--covariates",
        metavar="VALUES",
        help="for a model that takes any: age=54,sex=f, or a table with a row for each file",
    )
    add("--device", default="cpu", help="such as cuda or mps (default: cpu)")
    add_batch_arguments(parser)
    add_reading_arguments(parser)
    return parser


def run(argv: Sequence[str] | None = None) -> int:
    """Score every input, and return the exit status."""
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if not arguments.inputs:
        parser.error("give a model and then an INPUT, as in: hrvnet predict chf recording.csv")
    if arguments.jobs > 1 and arguments.device != "cpu":
        parser.error("--jobs works on the CPU. Leave it or --device out.")

    import_for_good("hrvnet.inference.model")
    from hrvnet.inference import load
    from hrvnet.inference.batch import expand
    from hrvnet.inference.verdicts import parse_prevalence
    from hrvnet.io import ReadOptions, recordings
    from hrvnet.io.files import file_digest
    from hrvnet.io.tables.covariates import parse_covariates
    from hrvnet.reports.archive.loop import Command, run_all
    from hrvnet.reports.prediction import text

    options = ReadOptions(**{one.name: getattr(arguments, one.name) for one in fields(ReadOptions)})
    prevalence = None if arguments.prevalence is None else parse_prevalence(arguments.prevalence)
    csv, report, embeddings = outputs = arguments.csv, arguments.report, arguments.embeddings
    covariates = parse_covariates(arguments.covariates)
    table = [covariates] if isinstance(covariates, str) else []
    text.check_targets(csv, report, [arguments.model, *arguments.inputs, *table], embeddings)
    model = load(arguments.model, arguments.device, arguments.imports)
    work = model.answering(options, prevalence, bool(embeddings), covariates)
    find = partial(recordings, kind=model.kind, options=options)
    entries = expand(arguments.inputs, outputs, find, arguments.shard)
    in_full = not arguments.json and (len(entries) == 1 or arguments.details or arguments.segments)
    as_text = partial(text.as_text, every_segment=arguments.segments, training=model.training_data)
    code = filter(None, (getattr(sys.modules[name], "__file__", "") for name in arguments.imports))
    digests = [file_digest(Path(file).expanduser()) for file in (*model.files, *code, *table)]

    def page() -> Any:
        return import_module("hrvnet.reports.prediction.page")

    command = Command(
        work,
        as_text if in_full else None,
        text.summary_rows,
        attrgetter("cautions"),
        lambda prediction: page().prediction_sections(model, prediction),
        lambda *parts: page().write_prediction_report(report, model, *parts),
        {csv: partial(text.answer_rows, values=model.task.columns())} if csv else {},
        embeddings,
        {"version": __version__, "the model's or the covariates' files": digests},
        model.recordings_together,
    )
    return run_all(command, entries, arguments)


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
