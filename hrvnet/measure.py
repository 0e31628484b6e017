"""Measure the HRV and rhythm of recordings and, of an ECG, the intervals and axes."""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from hrvnet.console import (
    add_batch_arguments,
    add_reading_arguments,
    import_for_good,
    progress,
    run_command,
    show,
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hrvnet measure",
        description=__doc__,
        epilog="The exit status is 1 if any input failed. Research software: not a diagnosis.",
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="recordings, files of many, or folders")
    add("--json", action="store_true", help="print a JSON list, and nothing else")
    add("--csv", type=Path, metavar="FILE", help="write a row for each recording and window")
    add("--report", type=Path, metavar="FILE", help="write an HTML page with figures")
    add("--cleaned", type=Path, metavar="FILE", help="write the normal intervals as CSV")
    add("--details", action="store_true", help="print each recording of a batch in full")
    add = parser.add_argument_group("for the HRV measures").add_argument
    add("--window", metavar="LENGTH", help="such as 30s or 1h, to print them too (default: 5min)")
    add("--detrend", action="store_true", help="remove the slow trend by smoothness priors")
    add("--lambda", dest="smoothing", type=float, metavar="L", help="the same, with L for 500")
    add("--bands", metavar="NAME=LOW-HIGH,...", help="in Hz, such as hf=0.15-1.0")
    add("--keep-all", action="store_true", help="also measure ectopic and irregular beats")
    add_batch_arguments(parser)
    add_reading_arguments(parser)
    return parser


def run(argv: Sequence[str] | None = None) -> int:
    """Measure every input, and return the exit status."""
    arguments = _parser().parse_intermixed_args(argv)

    import_for_good("hrvnet.inference.measuring")
    from hrvnet.inference.batch import attempt_all, expand
    from hrvnet.inference.measuring.measured import Measured, measure_recording
    from hrvnet.inference.measuring.reading import find_recordings
    from hrvnet.inference.measuring.settings import HrvSettings
    from hrvnet.inference.prediction import DISCLAIMER, Failure
    from hrvnet.io import ReadOptions
    from hrvnet.reports.measurement import text
    from hrvnet.reports.outputs import MOST_DETAILED, PAGE_START, check_outputs

    options = ReadOptions(**{one.name: getattr(arguments, one.name) for one in fields(ReadOptions)})
    detrend = arguments.detrend if arguments.smoothing is None else arguments.smoothing
    window = "5min" if arguments.window is None else arguments.window
    settings = HrvSettings.of(window, detrend, arguments.bands, arguments.keep_all)
    outputs = [arguments.csv, arguments.cleaned, arguments.report]
    check_outputs(
        zip(outputs, (text.CSV_START, text.CLEANED_START, PAGE_START), strict=True),
        arguments.inputs,
    )
    sources = expand(
        arguments.inputs, outputs, partial(find_recordings, options=options), arguments.shard
    )
    in_full = not arguments.json and (len(sources) == 1 or arguments.details)
    results: list[Measured | Failure] = []
    sections = []
    detailed = len(sources) if in_full else MOST_DETAILED if arguments.report else 0
    work = partial(measure_recording, options=options, settings=settings)
    found = attempt_all(sources, work, detailed, arguments.jobs)
    for result in found if in_full else progress(found, "Recordings", len(sources)):
        if isinstance(result, Failure):
            results.append(result)
            continue
        results.append(result.without_signal())
        if (
            in_full
            and not show(text.as_text(result, arguments.window is not None))
            and not any(outputs)
        ):
            raise BrokenPipeError
        if arguments.report and len(results) <= MOST_DETAILED:
            from hrvnet.reports.measurement.page import measured_sections

            sections += measured_sections(result)
    if arguments.json:
        show(json.dumps([result.to_dict() for result in results], indent=1))
    else:
        show("\n".join([*([text.summary_text(results)] if len(results) > 1 else []), DISCLAIMER]))
    if arguments.csv:
        text.write_measures(arguments.csv, results)
    if arguments.cleaned:
        text.write_cleaned(arguments.cleaned, results)
    if arguments.report:
        from hrvnet.reports.measurement.page import write_measurement_report

        write_measurement_report(arguments.report, sections, results, settings)
    return int(any(isinstance(result, Failure) for result in results))


def main() -> None:
    """Run the command."""
    run_command(run)


class _Command(ModuleType):
    """`hrvnet.measure` names this module, for `python -m`, and the function of the Python API."""

    @property
    def __wrapped__(self) -> Any:
        from hrvnet.inference.measuring import measure

        return measure

    @property
    def __doc__(self) -> str:  # type: ignore[override]
        return self.__wrapped__.__doc__

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)


if __name__ == "__main__":
    main()
else:
    sys.modules[__name__].__class__ = _Command
