"""From the cells of a user's label table to classes."""

import re
from collections.abc import Sequence

from hrvnet.console import say
from hrvnet.datasets.labels import LabelSet, load_label_set
from hrvnet.errors import require
from hrvnet.io.tables.labels import Labelled

# These come first among the classes, so that the other of two classes is the positive one.
_NEGATIVE = ("nsr", "normal", "healthy", "control", "negative", "no", "false")
_NONE = "none"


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
            codes = {str(name): [str(name).casefold()] for name in names}
            self._set = LabelSet(codes, [], [], several, keep_empty=several)
            if several and multi_label is None:
                shown = ", ".join(list(codes)[:20]) + ", ..." * (len(codes) > 20)
                say(
                    f"A record may have several labels, of: {shown}. "
                    "dataset.labels=[...] picks among them, and dataset.multi_label=false "
                    "allows only one."
                )
        self.classes, self.multi_label = list(self._set.classes), self._set.multi_label

    def label(self, entry: Labelled) -> str:
        """Return a row's label, or raise `HrvnetError` with the reason it has none."""
        remedy = f" Write `{_NONE}` if it has no class." * (self.multi_label and not self._flagged)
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
