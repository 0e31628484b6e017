"""Where `predict` gets a recording's covariates: as typed, from a table, or from its header."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from hrvnet.errors import require
from hrvnet.io.formats import split_label
from hrvnet.io.readers.wfdb.header import header_lines, record_stem
from hrvnet.io.subject import age_and_sex
from hrvnet.io.tables.facts import find_column, is_numeric, same_column
from hrvnet.io.tables.labels import read_labels_and_facts

# The values for every recording, or the path of a table with a row for each.
Given = Mapping[str, Any] | str | os.PathLike[str] | None


def parse_covariates(text: str | None) -> Given:
    """Read `--covariates`.

    >>> parse_covariates("age=54,5, sex=f"), parse_covariates("people.csv")
    ({'age': '54,5', 'sex': 'f'}, 'people.csv')
    """
    if text is None or "=" not in text or Path(text).expanduser().is_file():
        return text
    pairs = [part.partition("=") for part in re.split(r"[,;](?=[^,;=]*=)", text)]
    return {name.strip(): value.strip() for name, _, value in pairs}


class CovariateSource:
    """Finds the values of a model's covariates, whose `names` these are, for each recording."""

    def __init__(self, names: Sequence[str], given: Given = None) -> None:
        require(names or given is None, "This model takes no covariates. Leave them out.")
        self.names, self.typed = list(names), dict[str, Any]()
        self.path, self.table = Path(), pd.DataFrame()
        self._lines: dict[str, list[tuple[str, int]]] = defaultdict(list)
        takes = f"The model takes {', '.join(names)}"
        if isinstance(given, str | os.PathLike):
            self.path = Path(given).expanduser()
            entries, facts = read_labels_and_facts(self.path, labelled=False)
            columns = {own: name for name in names if (own := same_column(facts, name))}
            require(columns, f"{takes}, and {self.path.name} has no such column. Add them.")
            self.table = facts[list(columns)].rename(columns=columns)
            for _, column in self.table.rename("Line {}".format).items():
                is_numeric(column)  # It refuses mistyped numbers.
            for entry in entries:
                file = entry.file.replace("\\", "/")
                self._lines[_stem(PurePosixPath(file).name)].append((file, entry.line))
            return
        for key, value in dict({} if given is None else given).items():
            require(find_column(names, key), f"{takes}, and not {key}.")
            require(pd.api.types.is_scalar(value), f"Give one value of {key}, or a table by file.")
            self.typed[str(key)] = value

    def of(self, name: str, age: float | None = None) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the known values for a recording, and by the model's names where they are from."""
        if not self.names:
            return {}, {}
        stem = record_stem(Path(name).expanduser()) if name != "array" else None
        sources = {
            "its header": age_and_sex(header_lines(stem)[1]) if stem else {},
            self.path.name: self._row(name),
            "the options": ({} if age is None else {"age": age}) | self.typed,
        }
        values, origins = {}, {}
        for origin, own in sources.items():
            for key, value in own.items():
                if (known := find_column(self.names, key)) and not pd.isna(value):
                    values[known], origins[known] = (key, value), origin
        return dict(values.values()), origins

    def lacks(self, name: str) -> bool:
        """Tell whether a table was given, and has no row for a recording."""
        return bool(self.path.name) and not self._row(name)

    def _row(self, name: str) -> dict[str, Any]:
        """Return the row whose file is this one: by its path from the table, or else its ending."""
        path = Path(name).expanduser().absolute()
        named, whole = self._lines.get(_stem(path.name), []), path.as_posix().casefold()
        places = {
            line: Path(os.path.normpath(self.path.absolute().parent / f)) for f, line in named
        }
        lines = [line for line, place in places.items() if place == Path(os.path.normpath(path))]
        lines = lines or [
            line
            for file, line in named
            if _stem(whole).endswith(_stem(f"/{file.lstrip('/')}"))
            and (places[line].parent == path.parent or not split_label(places[line])[0].is_file())
        ]
        rows = self.table.loc[lines].drop_duplicates()
        require(
            len(rows) < 2,
            f"Lines {' and '.join(map(str, lines[:2]))} of {self.path.name} both fit this "
            "recording, and differ. Keep one, or give their folders.",
        )
        return rows.iloc[0].to_dict() if len(rows) else {}


def _stem(name: str) -> str:
    """Return a file's name in lower case and without its extensions, but with a record's label."""
    return re.sub(r"(\.[a-z]\w{0,4})+(?=(\[.*\])?$)", "", name.casefold())
