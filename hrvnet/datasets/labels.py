"""From diagnoses, or the cells of a user's label table, to classes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from hrvnet.console import say
from hrvnet.datasets.cohort import SEPARATOR
from hrvnet.errors import HrvnetError, require, require_choice
from hrvnet.io.files import read_text
from hrvnet.io.tables.column import mostly_values
from hrvnet.io.tables.labels import Labelled
from hrvnet.locations import conf_dir

_SWITCHES = ("multi_label", "keep_empty")
_KEYS = ("classes", "priority", "alone", *_SWITCHES, "source_codes", "never_labelled", "include")
# These come first among the classes, so that the other of two classes is the positive one.
_NEGATIVE = ("nsr", "normal", "healthy", "control", "negative", "no", "false")
_NONE = "none"
_MANY_NUMBERS = 8


@dataclass(frozen=True)
class LabelSet:
    """Classes and their codes, in lower case. A class's own name counts as one of its codes.

    Attributes
    ----------
    classes : dict
        The codes of each class.
    priority : list of str
        The first of these classes wins when a record has several. Without it, none does.
    alone : list of str
        Classes that apply only to a record with no other diagnosis.
    multi_label : bool
        A record has every class that fits.
    keep_empty : bool
        With `multi_label`, a record whose diagnoses fit no class is kept, as having none. So is
        one from a source that never labels some class, which may be the one that it has.
    source_codes : dict
        For a source, such as `ningbo`, the further codes that mean a class only there.
    never_labelled : dict
        For a source, the classes whose absence from its records says nothing.
    """

    classes: dict[str, list[str]]
    priority: list[str]
    alone: list[str]
    multi_label: bool = False
    keep_empty: bool = False
    source_codes: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    never_labelled: dict[str, list[str]] = field(default_factory=dict)

    def classify(self, diagnoses: Iterable[str], source: str = "") -> str:
        """Return the label of a record, or raise `HrvnetError` with the reason it has none.

        With `multi_label` it joins the classes with `;`.
        """
        codes = {code.strip().casefold() for code in diagnoses} - {""}
        local = self.source_codes.get(source, {})
        meanings = {name: {*own, *local.get(name, ())} for name, own in self.classes.items()}
        found = [
            name
            for name, own in meanings.items()
            if codes & own and (name not in self.alone or codes <= own)
            if name not in self.unlabelled(source)
        ]
        require(
            found or (codes and (self.keep_empty or self.unlabelled(source))),
            f"No class of the label set fits ({', '.join(sorted(codes)) or 'no code'}).",
        )
        if self.multi_label or len(found) == 1:
            return SEPARATOR.join(found)
        ranked = [name for name in self.priority if name in found]
        require(ranked, f"It has codes of several classes ({', '.join(found)}).")
        return ranked[0]

    def unlabelled(self, source: str) -> tuple[str, ...]:
        """Return the classes that a source never labels."""
        return tuple(self.never_labelled.get(source, ()))


def shipped_label_sets() -> dict[str, Path]:
    """Return the file of each shipped label set, by name."""
    return {path.stem: path for path in sorted((conf_dir() / "labels").glob("*.yaml"))}


def load_label_set(name: str) -> LabelSet:
    """Read a shipped label set by name, or a YAML file by path."""
    shipped = shipped_label_sets()
    require(
        not isinstance(name, list | tuple),
        "A database's diagnoses need a label set, not a list of classes. Give a YAML file, or one "
        f"of: {', '.join(shipped)}.",
    )
    path = shipped.get(name, Path(str(name)).expanduser())
    if not path.is_file():
        require_choice("label set or file", name, shipped)
    try:
        # The base loader keeps every value as text, so that a class may be called `no` or `01`.
        return _label_set(yaml.load(read_text(path), yaml.BaseLoader), path.name)
    except (yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        raise HrvnetError(
            f"{path} is no label set. It needs `classes:` with a list of codes for each class."
        ) from error


def _label_set(content: dict[str, Any], file: str) -> LabelSet:
    own = {name: [name.casefold(), *codes] for name, codes in _codes(content["classes"]).items()}
    for key in content:
        require_choice(f"key in {file}:", key, _KEYS)
    base = LabelSet({}, [], [])
    if "include" in content:
        require_choice(f"label set in {file}:", content["include"], shipped_label_sets())
        base = load_label_set(content["include"])
    classes = base.classes | own
    rules = [[*getattr(base, key), *_as_list(content.get(key, []))] for key in _KEYS[1:3]]
    switches = [content.get(key, str(getattr(base, key))).casefold() for key in _SWITCHES]
    for key, value in zip(_SWITCHES, switches, strict=True):
        require_choice(f"value of {key} in {file}:", value, ("true", "false"))
    multi_label, keep_empty = (value == "true" for value in switches)
    local, never = dict(base.source_codes), dict(base.never_labelled)
    for source, more in content.get("source_codes", {}).items():
        local[source] = local.get(source, {}) | _codes(more)
    for source, more in content.get("never_labelled", {}).items():
        never[source] = [*never.get(source, []), *_as_list(more)]
    for names in (*rules, *local.values(), *never.values()):
        for name in names:
            require_choice(f"class in {file}:", name, classes)
    require(
        multi_label or not (keep_empty or never),
        f"keep_empty and never_labelled in {file} need multi_label: true.",
    )
    require(
        not multi_label or SEPARATOR not in "".join(classes),
        f"A class in {file} has a {SEPARATOR} in its name, which parts labels. Rename it.",
    )
    return LabelSet(classes, rules[0], rules[1], multi_label, keep_empty, local, never)


def _codes(classes: dict[str, Any]) -> dict[str, list[str]]:
    return {name: [code.casefold() for code in _as_list(codes)] for name, codes in classes.items()}


def _as_list(value: str | list[str]) -> list[str]:
    return [
        item.strip() for item in (value.split(",") if isinstance(value, str) else value) if item
    ]


class TableLabels:
    """The classes of a label table, and the label of each of its rows.

    Parameters
    ----------
    labels : str or sequence of str, optional
        A label set, or the classes in order. By default, those in the table.
    multi_label : bool, optional
        Whether a record may have several classes. By default the label set or the table tells.
    """

    def __init__(
        self,
        entries: Sequence[Labelled],
        labels: str | Sequence[str] | None = None,
        multi_label: bool | None = None,
    ) -> None:
        require(multi_label in (None, True, False), "dataset.multi_label must be true or false.")
        self.subjects_known = any(entry.subject for entry in entries)
        self._flagged = bool(entries[0].flags)
        self._listed = self._flagged or isinstance(labels, str)
        if isinstance(labels, str):
            self._set = load_label_set(labels)
            require(
                multi_label in (None, self._set.multi_label),
                f"The label set {labels} decides on several labels. Leave dataset.multi_label out.",
            )
        else:
            cells = {entry.label for entry in entries} - {""}
            several = (self._flagged or _has_lists(cells)) if multi_label is None else multi_label
            self._listed |= several
            names = labels or entries[0].flags or self._found(entries)
            if not labels and len(cells) > _MANY_NUMBERS and mostly_values(list(cells)):
                say(
                    f"The labels are {len(cells):,} different numbers, and each counts as a class. "
                    "To predict a number, name its column with dataset.target."
                )
            codes = {str(name): [str(name).casefold()] for name in names}
            self._set = LabelSet(codes, [], [], several, keep_empty=several)
            if several and multi_label is None:
                shown = ", ".join(list(codes)[:20]) + (", ..." if len(codes) > 20 else "")
                say(
                    f"A record may have several labels, of: {shown}. "
                    "dataset.labels=[...] picks among them, and dataset.multi_label=false "
                    "allows only one."
                )
        self.classes, self.multi_label = list(self._set.classes), self._set.multi_label

    def label(self, entry: Labelled) -> str:
        """Return a row's label, or raise `HrvnetError` with the reason it has none."""
        may_have_none = self.multi_label and not self._flagged
        remedy = f" Write `{_NONE}` if it has no class." if may_have_none else ""
        require(
            entry.label or any(value is not None for value in entry.flags.values()),
            f"Line {entry.line} of the table gives it no label.{remedy}",
        )
        return self._set.classify(self._codes(entry) or [_NONE])

    def unlabelled(self, entry: Labelled) -> tuple[str, ...]:
        """Return the classes that a row's 0/1 columns leave open."""
        if not (self._flagged and self.multi_label):
            return ()
        answers = {name.casefold(): value for name, value in entry.flags.items()}
        by_class = {
            name: [answers[code] for code in own if code in answers]
            for name, own in self._set.classes.items()
        }
        return tuple(name for name, own in by_class.items() if not any(own) and set(own) != {False})

    def uses(self, column: str) -> bool:
        """Tell whether a column of 0 and 1 makes a class."""
        codes = {code for own in self._set.classes.values() for code in own}
        return self._flagged and column.casefold() in codes

    def _codes(self, entry: Labelled) -> list[str]:
        if self._flagged:
            return [name for name, value in entry.flags.items() if value]
        return _parts(entry.label) if self._listed else [entry.label]

    def _found(self, entries: Sequence[Labelled]) -> list[str]:
        spellings: dict[str, str] = {}
        for code in (code for entry in entries for code in self._codes(entry) if code):
            spellings.setdefault(code.casefold(), code)
        if self._listed:
            spellings.pop(_NONE, None)
        return [spellings[key] for key in sorted(spellings, key=lambda k: (k not in _NEGATIVE, k))]


def _parts(cell: str) -> list[str]:
    """Return the labels in a cell.

    >>> _parts("afib; PVC"), _parts("['MI', 'STTC']"), _parts("{'NORM': 100.0, 'SR': 0.0}")
    (['afib', 'PVC'], ['MI', 'STTC'], ['NORM', 'SR'])
    """
    if re.fullmatch(r"\[.*\]|\{.*\}", cell):
        return [text for _, text in re.findall(r"""(['"])(.+?)\1""", cell)] or _parts(cell[1:-1])
    return [part.strip() for part in re.split(r"[;|,]|\s\+\s", cell) if part.strip()]


def _has_lists(cells: set[str]) -> bool:
    """Tell whether cells hold several labels. A comma may also be part of a class's name."""
    parted = {cell: [part.casefold() for part in _parts(cell)] for cell in cells}
    alone = {parts[0] for parts in parted.values() if len(parts) == 1}
    return any(
        re.search(r"[;|]|^[\[{]", cell) or alone & set(parts)
        for cell, parts in parted.items()
        if len(parts) > 1
    )
