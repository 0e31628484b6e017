"""The loop of `predict` and `measure`: from each recording to its part of every output."""

import json
import sys
import tempfile
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hrvnet.console import progress, show
from hrvnet.inference.batch import Entry
from hrvnet.inference.prediction import DISCLAIMER, Failure
from hrvnet.io.formats import files_read
from hrvnet.io.results import Rows, growing_csv
from hrvnet.reports.archive import embeddings
from hrvnet.reports.archive.journal import Journal, journal_of
from hrvnet.reports.outputs import MOST_DETAILED, Summary
from hrvnet.workers import in_workers, reuse_freed_memory

# The arguments that change nothing that is kept of a recording.
_FREE = ("inputs", "jobs", "report")


@dataclass(frozen=True)
class Command:
    """What a command makes of recordings, and how it shows each result.

    Attributes
    ----------
    work : callable
        Gives the result or `Failure` of each of some entries, of at most `together`.
    as_text : callable or None
        A result in full, if that is to be printed.
    summary_rows, warnings : callable
        The table of a list of results, and what to say under it of one.
    sections, write_report : callable
        A result's part of the page; and the page, from those parts and any failure to state.
    tables : dict
        For each CSV file, a result's rows under their heading.
    embeddings : Path or None
        The file for each result's `embedding`.
    rests_on : dict
        What the results depend on, besides the arguments and the recordings.
    """

    work: Callable[[Sequence[Entry]], Iterable[Any]]
    as_text: Callable[[Any], str] | None
    summary_rows: Callable[[Sequence[Any]], Rows]
    warnings: Callable[[Any], Sequence[str]]
    sections: Callable[[Any], list[Any]]
    write_report: Callable[[list[Any], list[str]], None]
    tables: Mapping[Path, Callable[[Any], Rows]]
    embeddings: Path | None = None
    rests_on: Mapping[str, Any] = field(default_factory=dict)
    together: int = 1


def run_all(command: Command, entries: Sequence[Entry], arguments: Namespace) -> int:
    """Work through the entries, continuing an earlier start, and return the exit status."""
    reuse_freed_memory()
    sections, failure = [], ""
    files = [*command.tables, *filter(None, [command.embeddings])]
    with tempfile.TemporaryFile("w+", encoding="ascii") as spool:
        summary, printed = Summary(spool), _JsonList()
        with ExitStack() as stack:
            # As in the workers, since threads would add up long sums in another order.
            stack.enter_context(threadpool_limits(1, "blas"))
            journal = None
            if files:
                journal = stack.enter_context(journal_of(files[0], _settings(command, arguments)))
            tables = [
                stack.enter_context(growing_csv(path, rows(Failure("", ""))[0]))
                for path, rows in command.tables.items()
            ]
            if command.embeddings:
                add_vector = stack.enter_context(embeddings.embeddings_file(command.embeddings))
            found: Iterator[Any] = stack.enter_context(
                closing(_outcomes(command, entries, arguments, journal))
            )
            if not (command.as_text or (arguments.json and sys.stdout.isatty())):
                found = progress(found, "Recordings", len(entries))
            for (name, _), (parts, result) in zip(entries, found, strict=True):
                for table, rows in zip(tables, parts["tables"], strict=True):
                    table.add(rows)
                if "embedding" in parts:
                    add_vector(name, *parts["embedding"])
                if "text" in parts and not (show(parts["text"]) or files or arguments.report):
                    raise BrokenPipeError
                if arguments.json:
                    printed.add(parts["json"])
                if "error" in parts:
                    failure = f"{name}: {parts['error']}"
                elif result is not None:
                    sections += command.sections(result)
                summary.add(name, parts["summary"], parts.get("warnings"))
        if arguments.json:
            printed.end()
        else:
            for line in summary.lines() if len(entries) > 1 else ():
                show(line)
            show(DISCLAIMER)
        if arguments.report and len(entries) > 1:
            from hrvnet.reports.page import summary_section

            opening = summary_section(list(summary.rows()), summary.warnings.lines())
            command.write_report([opening, *sections], [])
        elif arguments.report:
            command.write_report(sections, [failure] if failure else [])
    return int(bool(failure))


def _settings(command: Command, arguments: Namespace) -> dict[str, Any]:
    """Return what must be the same for a command to continue another's work."""
    given = {
        name: isinstance(value, Path) or value
        for name, value in vars(arguments).items()
        if name not in _FREE
    }
    return {**given, "details": bool(command.as_text), **command.rests_on}


def _outcomes(
    command: Command, entries: Sequence[Entry], arguments: Namespace, journal: Journal | None
) -> Any:
    """Yield each entry's `_parts` and, if the page draws it, its result.

    A failure is not kept in the journal, since its cause may have passed.
    """
    drawn = MOST_DETAILED if arguments.report else 0
    key_of = partial(_key, journal, arguments.annotator)

    def work(numbers: Sequence[int]) -> Iterator[tuple[Any, Any, Any]]:
        keys = {k: key_of(*entries[k]) for k in numbers}
        anew = [k for k in numbers if k < drawn or journal is None or keys[k] not in journal]
        results = iter(command.work([entries[k] for k in anew]))
        for k in numbers:
            result = next(results) if k in anew else None
            parts = None if result is None else _parts(command, result, arguments.json)
            yield keys[k], parts, result if k < drawn else None

    with closing(in_workers(work, range(len(entries)), arguments.jobs, command.together)) as found:
        for key, parts, result in found:
            if journal is not None and parts is None:
                parts = journal[key]
            elif journal is not None and key and "error" not in parts:
                journal.add(key, parts)
            yield parts, result


def _key(journal: Journal | None, annotator: str | None, name: str, source: Any) -> str | None:
    if journal is None or isinstance(source, Exception):
        return None
    asked = [source.path.parent / f"{source.path.stem}.{annotator}"] if annotator else []
    return journal.key(name, lambda: [*files_read(source.path), *asked])


def _parts(command: Command, result: Any, as_json: bool) -> dict[str, Any]:
    """Return all that the outputs need of a result, as plain values."""
    parts: dict[str, Any] = {
        "tables": [rows(result) for rows in command.tables.values()],
        "summary": command.summary_rows([result]),
    }
    if as_json:
        parts["json"] = json.dumps(result.to_dict(), indent=1)
    if isinstance(result, Failure):
        return {**parts, "error": result.error}
    if command.as_text:
        parts["text"] = command.as_text(result)
    if command.embeddings and result.embedding is not None:
        parts["embedding"] = result.applicable, embeddings.as_text(result.embedding)
    return {**parts, "warnings": command.warnings(result)}


class _JsonList:
    """A list that is printed entry by entry, and is valid only once it has ended."""

    def __init__(self) -> None:
        self._last = ""

    def add(self, entry: str) -> None:
        show(f"{self._last}," if self._last else "[")
        self._last = textwrap.indent(entry, " ")

    def end(self) -> None:
        show(f"{self._last}\n]" if self._last else "[]")
