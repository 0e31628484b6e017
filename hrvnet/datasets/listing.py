"""A folder's recordings, matched to the rows of its label table and made into a cohort."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from hrvnet.console import counted, progress
from hrvnet.datasets.cache import cached_cohort, cached_value
from hrvnet.datasets.cohort import Cohort, Entry, Skipped
from hrvnet.datasets.cutting import Cut
from hrvnet.datasets.facts import Target
from hrvnet.datasets.labels import TableLabels
from hrvnet.errors import HrvnetError, options_as_keys, require
from hrvnet.io import ReadOptions
from hrvnet.io.formats import files_read, split_label
from hrvnet.io.readers.wfdb.header import record_stem
from hrvnet.io.tables.labels import Labelled, read_labels_and_facts
from hrvnet.workers import on_all_cores

_KEYS = {"fs": "source_hz", "leads": "source_leads", "beats": "beats=true"}
_KEYS |= {flag: flag for flag in ("unit", "column", "channel", "annotator", "voltage", "variable")}
_MOST_NAMED = 4


@dataclass(frozen=True)
class _Listed:
    record: str
    subject: str
    label: str
    unlabelled: tuple[str, ...]
    path: Path


class Folder:
    """The table's rows, matched to files and classes."""

    def __init__(
        self,
        path: str,
        table: str | None,
        labels: str | Sequence[str] | None,
        multi_label: bool | None,
        target: str | None = None,
    ) -> None:
        self.path = Path(str(path)).expanduser().absolute()
        require(self.path.is_dir(), f"There is no folder {self.path}. Check dataset.path.")
        self.known: dict[str, set[Path]] = defaultdict(set)
        for file in progress(filter(Path.is_file, self.path.rglob("*")), "Listing"):
            relative = file.relative_to(self.path)
            for name in (relative, relative.with_suffix(""), file.name, file.stem):
                self.known[Path(name).as_posix().casefold()].add(file)
        entries, facts = read_labels_and_facts(self._table(table), target)
        require(
            target is None or not (labels or multi_label),
            "dataset.target names a number, which has no classes. Leave it or dataset.labels out.",
        )
        self.target = None if target is None else Target(facts.rename("Line {}".format), target)
        self.labels = TableLabels(entries, labels, multi_label)
        records: dict[int, str] = {}
        self.skipped: list[Skipped] = []
        rows: dict[tuple[Path, str | None], _Listed] = {}
        files: dict[Path, None] = {}
        for entry in progress(entries, "Matching the table"):
            try:
                label, file = self._label(entry), self._locate(entry.file)
            except HrvnetError as error:
                self.skipped.append(Skipped(entry.file, str(error)))
                continue
            own = files_read(file)
            files |= dict.fromkeys(own)
            subject, unlabelled = entry.subject or entry.file, self.labels.unlabelled(entry)
            listed = _Listed(entry.file, subject, label, unlabelled, file)
            first = rows.setdefault((own[0].resolve(), split_label(file)[1]), listed)
            require(
                first.label == label and entry.subject in ("", first.subject),
                f"Line {entry.line} lists {entry.file} again, "
                "with another label or subject. Keep one.",
            )
            if first is listed:
                records[entry.line] = entry.file
        self.rows, self.files = list(rows.values()), list(files)
        others = [name for name in facts if not self.labels.uses(name)]
        self.facts = facts.loc[list(records), others].rename(records)

    def cohort(
        self,
        kind: str,
        settings: Any,
        options: ReadOptions,
        cut: Callable[[Path], Cut],
        notes: Sequence[str] = (),
    ) -> Cohort:
        """Return the cohort of the samples that `cut` makes of each file, with its warnings."""
        warned: list[tuple[str, str]] = []

        def cuts(rows: Sequence[_Listed]) -> Iterator[Cut | Skipped]:
            for row in rows:
                try:
                    yield cut(row.path)
                except HrvnetError as error:
                    yield Skipped(row.record, str(error))

        def read() -> Iterator[Entry | Skipped]:
            yield from self.skipped
            found = on_all_cores(cuts, self.rows, "Preparing")
            for row, done in zip(self.rows, found, strict=True):
                if isinstance(done, Skipped):
                    yield done
                    continue
                samples, raw, warnings, tail = done
                warned.extend((row.record, text) for text in warnings)
                yield Entry(row.record, row.subject, row.label, samples, row.unlabelled, raw, tail)

        key = [asdict(options), [vars(row) for row in (*self.rows, *self.skipped)]]
        cohort = cached_cohort(
            kind,
            [self.target.name] if self.target else self.labels.classes,
            asdict(settings),
            read,
            self.files,
            key,
            multi_label=self.labels.multi_label,
            subjects_known=self.labels.subjects_known,
            target=self.target.name if self.target else "",
            facts=self.facts,
            place=str(self.path.resolve()),
            origins={row.record: [f"{self.path.resolve()} {row.subject}"] for row in self.rows},
        )
        # They are stored beside the cohort, so that a run from the cache tells them too.
        told = cached_value(lambda: _grouped(warned), self.files, [kind, asdict(settings), key])
        return replace(cohort, notes=[*cohort.notes, *notes, *told])

    def _label(self, entry: Labelled) -> str:
        return self.target.label(f"Line {entry.line}") if self.target else self.labels.label(entry)

    def _table(self, table: str | None) -> Path:
        if table:
            given = Path(str(table)).expanduser()
            return given if given.is_file() else self.path / given
        usual = [f"labels.{end}" for end in ("csv", "tsv", "txt", "xlsx")]
        found = [file for file in self.path.iterdir() if file.name.casefold() in usual]
        require(
            len(found) == 1, f"{self.path} needs exactly one labels.csv. Or give dataset.table."
        )
        return found[0]

    def _locate(self, name: str) -> Path:
        name = name.replace("\\", "/")
        if split_label(self.path / name)[0].is_file() or record_stem(self.path / name):
            return self.path / name
        matches = {
            record_stem(file) or file for file in self.known[Path(name).as_posix().casefold()]
        }
        require(matches, f"There is no such file in {self.path}.")
        require(len(matches) == 1, "Several files have this name. Give its folder and extension.")
        return matches.pop()


def _grouped(warned: Sequence[tuple[str, str]]) -> list[str]:
    """Return one note for each kind of warning, the commonest first, with its first files."""
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for record, text in warned:
        kinds[" ".join(re.findall(r"\b[A-Za-z][a-z]{3}", text)[:3])].append((record, text))
    notes = []
    for (record, text), *others in sorted(kinds.values(), key=len, reverse=True):
        named = ", ".join(name for name, _ in others[:_MOST_NAMED])
        likewise = f" Likewise {counted(len(others), 'other file')}: {named}"
        more = ", ..." if len(others) > _MOST_NAMED else "."
        notes.append(f"{record}: {text}{likewise + more if others else ''}")
    return notes[:_MOST_NAMED]


@contextmanager
def config_terms() -> Iterator[None]:
    """Let the readers' errors and warnings name the keys of the dataset, not flags."""
    with options_as_keys({flag: f"dataset.{key}" for flag, key in _KEYS.items()}):
        yield
