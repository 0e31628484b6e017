"""Score recordings with a trained model."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path

from hrvnet.console import (
    add_batch_arguments,
    add_model_arguments,
    add_reading_arguments,
    import_for_good,
    progress,
    run_command,
    show,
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
    add("--segments", action="store_true", help="print every segment, however many there are")
    add("--details", action="store_true", help="print each recording of a batch in full")
    add("--prevalence", metavar="SHARE", help="in your population, such as 2%% or chf=0.02")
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
    from hrvnet.inference.batch import attempt_all, expand
    from hrvnet.inference.prediction import DISCLAIMER, Answer, Failure
    from hrvnet.inference.verdicts import parse_prevalence
    from hrvnet.io import ReadOptions, recordings
    from hrvnet.reports.prediction import text

    options = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    reading = ReadOptions(**options)
    prevalence = None if arguments.prevalence is None else parse_prevalence(arguments.prevalence)
    text.check_targets(arguments.csv, arguments.report, [arguments.model, *arguments.inputs])
    model = load(arguments.model, arguments.device, arguments.imports)
    model.verdict(prevalence)  # One that does not fit is refused once, not for each input.
    find = partial(recordings, kind=model.kind, options=reading)
    sources = expand(arguments.inputs, (arguments.csv, arguments.report), find, arguments.shard)
    in_full = not arguments.json and (len(sources) == 1 or arguments.details or arguments.segments)
    answers: list[Answer] = []
    sections = []
    detailed = len(sources) if in_full else text.MOST_DETAILED if arguments.report else 0
    work = partial(model.predict, prevalence=prevalence, **options)
    found = attempt_all(sources, work, detailed, arguments.jobs)
    for prediction in found if in_full else progress(found, "Recordings", len(sources)):
        if isinstance(prediction, Failure):
            answers.append(prediction)
            continue
        answers.append(prediction.without_signal())
        if in_full:
            read = show(text.as_text(prediction, arguments.segments, model.training_data))
            if not (read or arguments.csv or arguments.report):
                raise BrokenPipeError
        if arguments.report and len(answers) <= text.MOST_DETAILED:
            from hrvnet.reports.prediction.page import prediction_sections

            sections += prediction_sections(model, prediction)
    failures = [f"{one.input}: {one.error}" for one in answers if isinstance(one, Failure)]
    if len(answers) > 1 and not arguments.json:
        show(text.summary_text(answers))
    if arguments.json:
        show(json.dumps([answer.to_dict() for answer in answers], indent=1))
    else:
        show(DISCLAIMER)
    if arguments.csv:
        text.write_answers(arguments.csv, answers, model.classes)
    if arguments.report:
        from hrvnet.reports.prediction.page import write_prediction_report

        in_summary = len(answers) > 1
        write_prediction_report(
            arguments.report, model, sections, [] if in_summary else failures, answers
        )
    return int(bool(failures))


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
