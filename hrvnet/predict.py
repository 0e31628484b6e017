"""Score recordings with a trained model."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from hrvnet.console import (
    add_model_arguments,
    describe,
    import_for_good,
    progress,
    run_command,
    say,
    show,
)
from hrvnet.errors import require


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
    add = parser.add_argument_group("for files that leave something open").add_argument
    add("--column", help="the intervals or beat times: a heading, or a number from 1")
    add("--unit", choices=("s", "ms", "samples", "1/1024"))
    add("--fs", dest="fs_hz", type=float, metavar="HZ", help="the sampling rate")
    add("--channel", help="the ECG in which to detect beats: a name, or a number from 0")
    add("--annotator", metavar="EXT", help="the WFDB annotations to use; `none` detects beats")
    add(
        "--leads", type=lambda text: text.split(","), metavar="I,II,...", help="the leads, in order"
    )
    add(
        "--voltage", metavar="UNIT", help="of an ECG that states none: mV, uV, V or a step (4.88uV)"
    )
    add("--variable", metavar="NAME", help="what to read from a MATLAB, HDF5 or npz file")
    add("--beats", action="store_true", help="the values are intervals, whatever they look like")
    add("--age", type=float, metavar="YEARS", help="the shipped models answer only for adults")
    return parser


def run(argv: Sequence[str] | None = None) -> int:
    """Score every input, and return the exit status."""
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if not arguments.inputs:
        parser.error("give a model and then an INPUT, as in: hrvnet predict chf recording.csv")

    import_for_good("hrvnet.inference.model")
    from hrvnet.inference import load
    from hrvnet.inference.prediction import DISCLAIMER, Answer, Failure
    from hrvnet.inference.verdicts import parse_prevalence
    from hrvnet.io import ReadOptions
    from hrvnet.reports.prediction import text

    options = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    ReadOptions(**options)
    prevalence = None if arguments.prevalence is None else parse_prevalence(arguments.prevalence)
    text.check_targets(arguments.csv, arguments.report, [arguments.model, *arguments.inputs])
    model = load(arguments.model, arguments.device, arguments.imports)
    model.verdict(
        prevalence
    )  # One that does not fit the model is refused once, not for each input.
    sources = _expand(arguments, model.kind, ReadOptions(**options))
    in_full = not arguments.json and (len(sources) == 1 or arguments.details or arguments.segments)
    answers: list[Answer] = []
    sections = []
    for name, source in sources if in_full else progress(sources, "Recordings"):
        try:
            if isinstance(source, Exception):
                raise source
            prediction = model.predict(source, prevalence=prevalence, **options)
        except Exception as error:  # Whatever is wrong with one file must not cost the others.
            answers.append(Failure(name, describe(error)))
            say(f"Error: {name}: {describe(error)}")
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


def _expand(arguments: argparse.Namespace, kind: str, options: Any) -> list[tuple[str, Any]]:
    """Return the name and source of each recording; for an input that has none, the error.

    An earlier output in a folder is no recording.
    """
    from hrvnet.io import recordings

    outputs = {target.resolve() for target in (arguments.csv, arguments.report) if target}
    found: list[tuple[str, Any]] = []
    for name in arguments.inputs:
        try:
            own = recordings(name, kind, options)
            own = [s for s in own if not (s.path and s.path.resolve() in outputs)]
            require(own, "It holds no recordings. Give another folder.")
            found += [(source.name, source) for source in own]
        except Exception as error:
            found.append((name, error))
    return found


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
