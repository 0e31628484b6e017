"""The recordings in a folder, or in a file or array of many."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from hrvnet.console import counted, progress, say
from hrvnet.errors import HrvnetError, require
from hrvnet.io.content import Batch, Source
from hrvnet.io.files import start_of
from hrvnet.io.formats import TABLE, identify, may_hold_many, open_content, read_content
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.wfdb.header import record_files, record_stem

_HIDDEN = re.compile(r"\.|~\$|__MACOSX|__pycache__|(?i:thumbs\.db|desktop\.ini)")
_ABOUT_THE_DATA = re.compile(
    r"(?i)(read_?me|licen[cs]e|changelog|(sha|md)\d*sums?|checksums?|annotators|labels|metadata)"
    r"(?![a-z]).*|records([-_][a-z]+)*(\.txt)?|diagnostics\.xlsx"
    r"|.*\.(md|rst|py|ipynb|sh|m|r|ya?ml|toml|log|sha\d*|md5|xws|cal|dtd|xsd|xslt?|ckpt)"
)
# Headings of a table with a row for each recording, and of one with a row for each beat or sample.
_LISTS_RECORDS = re.compile(
    rb"(?i)\b(file ?(name)?|path|record(ing)?|(ecg|exam|study|patient|subject) ?id|diagnos[ie]s"
    rb"|age|sex|gender|snomed|description)\b"
)
_HOLDS_A_RECORDING = re.compile(rb"(?i)\b(r-?ri?|nni?|ibi|ppi|intervals?|ii|v1|ecg(?! ?id))\b")


def recordings(source: Any, kind: str, options: ReadOptions | None = None) -> list[Source]:
    """Return each recording of a source, for `read_leads` or `read_intervals`.

    A file that cannot be read is listed all the same, and fails when it is read.

    Parameters
    ----------
    source : path or array
        A recording, a file or array of many records, or a folder, which includes those below it.
    kind : str
        What the recordings will be read as: `rr` or `ecg`.
    options : ReadOptions, optional
        The options under which they will be read.
    """
    options = options or ReadOptions()
    if isinstance(source, Source):
        return [source]
    if not isinstance(source, str | os.PathLike):
        whole = Source("array", None, partial(read_content, source, options, kind))
        return _records(whole, source, options, kind)
    files = progress(recording_files(source), "Listing")
    return [record for file in files for record in _records(file, file.path, options, kind)]


def recording_files(source: str | os.PathLike[str]) -> list[Source]:
    """Return a file itself, or those in and below a folder that may hold recordings."""
    path = Path(source).expanduser()
    if not path.is_dir() or record_stem(path) == path:
        return [Source(str(source), path)]
    return [Source(str(Path(source) / file.relative_to(path)), file) for file in _walk(path)]


def _records(whole: Source, source: Any, options: ReadOptions, kind: str) -> list[Source]:
    with suppress(HrvnetError, OSError):
        if whole.path is None or may_hold_many(whole.path):
            content = open_content(source, options, kind)
            if isinstance(content, Batch) and content.records:
                parts = content.records.items()
                return [Source(f"{whole}[{label}]", whole.path, read) for label, read in parts]
    return [whole]


def _walk(top: Path) -> list[Path]:
    found: list[Path] = []
    others: list[Path] = []
    for file in progress(_files_below(top), "Listing"):
        (found if _may_be_recording(file) else others).append(file)
    require(found, f"There are no recordings in {top}. Check the name.")
    if others:
        examples = ", ".join(file.name for file in others[:3])
        say(f"Left out {counted(len(others), 'file')} without a recording, such as {examples}.")
    return found


def _files_below(top: Path) -> Iterator[Path]:
    """Yield the files that are not hidden, but of a WFDB record only the header."""
    seen = set()
    for folder, below, names in os.walk(top, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            below.clear()
            continue
        seen.add(real)
        below[:] = sorted(name for name in below if not _HIDDEN.match(name))
        names = sorted(name for name in names if not _HIDDEN.match(name))
        stems = {name.removesuffix(".hea") for name in names if name.endswith(".hea")}
        headers = progress(stems, "Listing")
        named = {file.name for stem in headers for file in record_files(Path(folder, stem))[1:]}
        for name in names:
            stem = name.rpartition(".")[0] or name
            if name not in named and (name.endswith(".hea") or stem not in stems):
                yield Path(folder, name)


def _may_be_recording(file: Path) -> bool:
    if file.suffix == ".hea":
        return True
    if _ABOUT_THE_DATA.fullmatch(file.name):
        return False
    try:
        found, start = identify(file), start_of(file)
    except (HrvnetError, OSError):
        return True
    if found is not TABLE:
        return not found.document
    is_prose = len(re.findall(rb"\d", start)) <= len(re.findall(rb"[A-Za-z]", start)) / 10
    return not is_prose and not _describes_recordings(start)


def _describes_recordings(start: bytes) -> bool:
    """Tell a table of labels, subjects or events by its headings, and by its words or its size."""
    heading, *rows = start.replace(b"_", b" ").strip().splitlines()
    is_heading = re.search(rb"[,;\t]", heading) and re.search(rb"[A-Za-z]{3}", heading)
    if not is_heading or re.search(rb"[:=#]", heading) or _HOLDS_A_RECORDING.search(heading):
        return False
    if len(rows) < 60 and len(start) < 4000:
        return True
    wordy = len(re.findall(rb"[A-Za-z]", b"".join(rows))) > 2 * len(rows)
    return wordy and bool(_LISTS_RECORDS.search(heading))
