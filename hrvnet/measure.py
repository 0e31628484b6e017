"""Measure the HRV and rhythm of recordings and, of an ECG, the intervals and axes."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from hrvnet import __version__
from hrvnet.console import (
    add_batch_arguments,
    add_reading_arguments,
    import_for_good,
    run_command,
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
    from hrvnet.inference.batch import attempt, expand
    from hrvnet.inference.measuring.measured import measure_recording
    from hrvnet.inference.measuring.reading import find_recordings
    from hrvnet.inference.measuring.settings import HrvSettings
    from hrvnet.io import ReadOptions
    from hrvnet.io.results import unfinished
    from hrvnet.reports.archive.loop import Command, run_all
    from hrvnet.reports.measurement import text
    from hrvnet.reports.outputs import PAGE_START, check_outputs

    options = ReadOptions(**{one.name: getattr(arguments, one.name) for one in fields(ReadOptions)})
    detrend = arguments.detrend if arguments.smoothing is None else arguments.smoothing
    window = "5min" if arguments.window is None else arguments.window
    settings = HrvSettings.of(window, detrend, arguments.bands, arguments.keep_all)
    csv, cleaned, report = outputs = arguments.csv, arguments.cleaned, arguments.report
    starts = [(csv, text.CSV_START), (cleaned, text.CLEANED_START)]
    starts += [(unfinished(path), start) for path, start in starts if path]
    check_outputs([*starts, (report, PAGE_START)], arguments.inputs)
    find = partial(find_recordings, options=options)
    entries = expand(arguments.inputs, outputs, find, arguments.shard)
    in_full = not arguments.json and (len(entries) == 1 or arguments.details)
    work = partial(measure_recording, options=options, settings=settings)
    tables = ((csv, text.measure_rows), (cleaned, text.cleaned_rows))

    def page() -> Any:
        return import_module("hrvnet.reports.measurement.page")

    command = Command(
        lambda some: (attempt(*entry, work) for entry in some),
        partial(text.as_text, every_window=arguments.window is not None) if in_full else None,
        text.summary_rows,
        attrgetter("warnings"),
        lambda result: page().measured_sections(result),
        lambda *parts: page().write_measurement_report(report, *parts, settings),
        {path: rows for path, rows in tables if path},
        rests_on={"version": __version__},
    )
    return run_all(command, entries, arguments)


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
