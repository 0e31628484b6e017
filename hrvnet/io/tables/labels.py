"""A user's table of recordings, labels and subjects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hrvnet.console import say
from hrvnet.errors import HrvnetError, require
from hrvnet.io.tables.facts import UNKNOWN, cell_key, find_column, read_facts
from hrvnet.io.tables.rows import Row, plain_words, read_rows

_HEADINGS = {
    "file": r"(file|record|recording|path|ecg)s?( ?(name|id|path))?",
    "label": r"(class )?(label|class|diagnosis|dx|group|category|target|condition|finding)s?"
    r"|diagnoses|scp codes",
    "subject": r"(subject|subj|patient|participant|person|individual)s?"
    r"( ?(id|name|no|number|code))?|pid",
}
_YES, _NO = {"1", "true", "yes", "y", "x", "wahr"}, {"0", "false", "no", "n", "falsch"}
# Columns of 0 and 1 that are no diagnosis.
_NO_CLASS = r"(is )?(sex|gender|male|female|(strat )?fold|split|train|test|val(id|idation)?)?"


@dataclass(frozen=True)
class Labelled:
    """A row of the table. `label` is empty if it is unknown, and `subject` without that column.

    A table with a 0/1 column for each class has `flags` in place of a label; None is unknown.
    """

    line: int
    file: str
    label: str
    subject: str
    flags: dict[str, bool | None] = field(default_factory=dict)


def read_label_table(path: Path) -> list[Labelled]:
    """Read the columns file, label and optional subject: by heading or, without one, in that order.

    Labels and subjects that differ only in letter case or spacing, or as `7`, `07` and `7.0` do,
    are taken to be the same, and get their first spelling. Without a column of labels, those of 0
    and 1 are the classes.
    """
    return read_labels_and_facts(path)[0]


def read_labels_and_facts(
    path: Path, target: str | None = None, labelled: bool = True
) -> tuple[list[Labelled], pd.DataFrame]:
    """Return `read_label_table`, and `read_facts` of the other columns, any `flags` too.

    With a `target`, or unless it is `labelled`, the table needs no labels, and any are facts.
    """
    rows, labelled = read_rows(path), labelled and target is None
    heading, places = _find_heading(rows, path, labelled, target)
    spellings: dict[tuple[str, str], str] = {}
    entries, body = [], _body(rows, heading)
    flags = _flags(heading, body, places) if labelled else {}
    if "label" in places and heading.cells:
        _check_widths(heading, body, places["label"], path)
    for number, row in enumerate(body):
        cells = {role: " ".join(row.cell(k).split()) for role, k in places.items()}
        require(cells["file"], f"Line {row.line} of {path.name} names no file. Fill or delete it.")
        for role in ("label", "subject"):
            text = cells.get(role, "")
            key = cell_key(text)
            cells[role] = "" if key in UNKNOWN else spellings.setdefault((role, key), text)
        require(
            cells["subject"] or "subject" not in places or not (cells["label"] or flags or target),
            f"Line {row.line} of {path.name} has no subject. Fill it in, "
            "so that the split is safe.",
        )
        own = {name: values[number] for name, values in flags.items()}
        file = row.cells[places["file"]]
        entries.append(Labelled(row.line, file, cells["label"], cells["subject"], own))
    require(entries, f"{path.name} lists no recordings. Add a line for each.")
    others = [k for k, name in enumerate(heading.cells) if k not in places.values()]
    return entries, read_facts(heading, body, others)


def _body(rows: Sequence[Row], heading: Row) -> list[Row]:
    return [r for r in rows if not r.comment and r.line > heading.line and r.cells != heading.cells]


def _flags(
    heading: Row, body: Sequence[Row], places: dict[str, int]
) -> dict[str, list[bool | None]]:
    """Return the values of each 0/1 column, unless a column holds the labels."""
    flags = {}
    for k, name in enumerate(heading.cells if "label" not in places else []):
        keys = [cell_key(re.sub(r"(?i)e\+?0+$", "", row.cell(k))) for row in body]  # or 1.0e+00
        if k in places.values() or re.fullmatch(_NO_CLASS, plain_words(name)):
            continue
        odd = [row for row, key in zip(body, keys, strict=True) if key not in _YES | _NO | UNKNOWN]
        if len(odd) > len(body) / 4 or not set(keys) & (_YES | _NO):
            continue
        for row in odd:
            raise HrvnetError(
                f"Line {row.line} has {row.cell(k)!r} under {name}. Write 1 or 0, or nothing if it "
                "is unknown. If that column is no class, remove it."
            )
        require(name not in flags and ";" not in name, f"Give the column {name} a name of its own.")
        # Where only the positives are ticked, an empty cell is a no.
        no = _NO if set(keys) & _NO else {""}
        flags[name] = [True if key in _YES else False if key in no else None for key in keys]
    return flags


def _check_widths(heading: Row, body: Sequence[Row], column: int, path: Path) -> None:
    """Refuse labels that ran over into the next cells, where they would be lost or be subjects."""
    labels = {cell_key(row.cell(column)) for row in body} - UNKNOWN
    width = max(k for k, cell in enumerate(heading.cells, 1) if cell)
    for row in body:
        require(
            not (any(row.cells[width:]) and labels & set(map(cell_key, row.cells[column + 1 :]))),
            f"Line {row.line} of {path.name} has more cells than the heading. "
            "Put quotes around several labels, or part them with |.",
        )


def _roles(row: Row) -> dict[str, list[int]]:
    found = {
        role: [k for k, cell in enumerate(row.cells) if re.fullmatch(pattern, plain_words(cell))]
        for role, pattern in _HEADINGS.items()
    }
    return {role: places for role, places in found.items() if places}


def _find_heading(
    rows: Sequence[Row], path: Path, labelled: bool, target: str | None
) -> tuple[Row, dict[str, int]]:
    def unlikely(row: Row) -> bool:
        if labelled:
            return "label" not in _roles(row)
        return sum(map(bool, row.cells)) < 2 or not (target and find_column(row.cells, target))

    for row in sorted(rows[:50], key=unlikely):
        roles = {role: own for role, own in _roles(row).items() if labelled or role != "label"}
        # `id` or `name` stands for whichever of file and subject has no heading of its own.
        loose = [k for k, cell in enumerate(row.cells) if plain_words(cell) in ("id", "name")]
        if loose:
            roles.setdefault("subject" if "file" in roles else "file", loose)
        if "file" not in roles:
            continue
        for role, places in roles.items():
            exact = [k for k in places if plain_words(row.cells[k]) == role]
            roles[role] = exact or places
            names = ", ".join(row.cells[k] for k in places)
            require(
                len(roles[role]) == 1, f"Which of {names} is the {role}? Head that column `{role}`."
            )
        found = {role: places[0] for role, places in roles.items()}
        classes = _flags(row, _body(rows, row), found) if labelled else {}
        if not ("label" in roles or classes if labelled else any(row.cells[1:])):
            continue
        used = {*classes, *(row.cells[k] for k in found.values())}
        unused = [cell for cell in row.cells if cell and cell not in used]
        if "subject" not in roles and (labelled or target):
            names = ", ".join(unused)
            hint = f" If one of {names} names people, head it `subject`." if unused else ""
            say(f"{path.name} has no subject column, so each file counts as another person.{hint}")
        return row, found
    require(labelled, f"{path.name} needs a first line of headings, one of which is file.")
    body = [row for row in rows if not row.comment]
    widths = {max(k for k, cell in enumerate(row.cells, 1) if cell) for row in body}
    labels = [row.cells[1].casefold() for row in body if len(row.cells) > 1]
    # Without a heading, the first line's label must be one that other lines have too.
    if widths in ({2}, {3}) and labels.count(labels[0]) > 1:
        return Row(0, []), dict(zip(_HEADINGS, range(widths.pop()), strict=False))
    raise HrvnetError(
        f"{path.name} needs a first line with the headings file, label and subject, "
        "or with a column of 0 and 1 for each class in place of label. To predict a number, "
        "name its column with dataset.target."
    )
