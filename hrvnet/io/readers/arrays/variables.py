"""Which variable of a MATLAB, HDF5 or npz file holds the recording, and what the others say."""

import re
from collections import defaultdict
from functools import partial
from math import prod
from typing import Any

import numpy as np

from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.content import Batch, Numbers, Waveform
from hrvnet.io.files import MAX_INTERVALS, MAX_LOADED_BYTES, MAX_SAMPLES, check_size
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.arrays.npy import LEAST_STEPS, Stated, array_content, as_array, lead_counts
from hrvnet.io.subject import subject_facts
from hrvnet.io.tables.rows import plain_words
from hrvnet.signals.ecg.channels import LEADS, MINUS_AVR, lead_name, voltage_factor

# In order of preference. Beside its `RR`, Kubios has `T_RR` for times and an interpolated `RRi`.
_INTERVALS = (
    r"r ?r",
    r"(?!t )(.* )?(r ?r ?i?|nni?|ibis?)( ?(intervals?|series|data|m?s))*",
    r"(.* )?(r ?(peaks?|locs?|times?)|qrs|beat ?times?)",
)
_ECG = r"(.* )?(ecgs?|ekg|tracings?|rhythm|signals?|val|waveforms?)( ?(data|signals?|raw))?"
_TIME = r"t|times?( ?stamps?)?"
_NO_RECORDING = r"\b(medians?|templates?|averaged?|labels?|ids?)\b"
_RATE = (
    r"(ecg |curr(ent)? )?(fs|sfreq|srate|sr|freq(uency)?|sampl(e|ing) ?(rate|freq(uency)?))"
    r"( hz| ecg)?"
)
_NAMES = r"(leads?|channels?|ch|sig(nal)?) ?(names?|labels?|order)?|labels|desc"
_RECORD_IDS = r"(exam|ecg|record|study) ?ids?"
_SUBJECT = ("age", "mammal", "species")
# What such a struct states holds for the arrays beside it.
_HEADER = r"header|hdr|hea(sig)?|info|meta(data)?"


def find_recording(
    variables: dict[str, Any], options: ReadOptions, kind: str
) -> Numbers | Waveform | Batch:
    """Return the recording among arrays that are named by their paths, such as `ecg/data`."""
    file = _File(variables)
    read = partial(file.read, options, kind)
    names = [
        name
        for name, array in variables.items()
        if array.dtype.kind in "iuf" and max(array.shape, default=0) > len(LEADS)
    ]
    require(names, "It holds no array of numbers. Save the recording as a plain numeric array.")
    question = f"Give {option('variable')} with one of: {', '.join(names[:12])}."
    if options.variable is not None:
        wanted = _path(options.variable)
        exact = [name for name in names if _path(name) == wanted]
        names = exact or [name for name in names if wanted in _path(name)]
        require(names, f"It has no array {options.variable}. {question}")
    names = [
        n for n in names if not (re.search(_NO_RECORDING, plain_words(n)) or _is_named(n, _TIME))
    ] or names
    for pattern in _INTERVALS if kind == "rr" else ():
        if found := [name for name in names if _is_named(name, pattern)]:
            if len(found) > 1 and len({re.sub(r"/\d+\b", "", name) for name in found}) == 1:
                return Batch({name: partial(read, name) for name in found})  # a cell array
            require(len(found) == 1, f"Which variable holds the intervals? {question}")
            return read(found[0])
    leads = [name for name in names if _lead(name) and _is_vector(variables[name])]
    if len(leads) > 1 and len({*map(_lead, leads)}) == len(leads):
        return file.read_leads(leads)
    wide = [name for name in names if _has_leads(variables[name], options)]
    if len(wide) > 1 and all(len(variables[name].shape) == 2 for name in wide):
        return Batch({name: partial(read, name) for name in wide})
    for found in (wide, [name for name in names if _is_named(name, _ECG)], names):
        if len(found) == 1:
            return read(found[0])
    raise HrvnetError(f"Which variable holds the recording? {question}")


class _File:
    """Variables by their groups, so that each array finds what is said about it."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self.variables = variables
        self.groups: dict[str, list[str]] = defaultdict(list)
        for name, value in variables.items():
            about = "|".join([_RATE, _NAMES, _RECORD_IDS, "units?|gain", *_SUBJECT])
            if prod(value.shape) <= MAX_INTERVALS and _is_named(name, about):
                group = name.rpartition("/")[0]
                self.groups[group].append(name)
                if _is_named(group, _HEADER):
                    self.groups[group.rpartition("/")[0]].append(name)

    def read(self, options: ReadOptions, kind: str, name: str) -> Any:
        array = self.variables[name]
        names, ids = _texts(self._beside(name, _NAMES)), self._beside(name, _RECORD_IDS)
        if len(names) < 2 or len(names) not in array.shape:
            names = [name.rpartition("/")[2]] if _is_vector(array) else []
        labels = [f"{k:.0f}" for k in ids.ravel()] if ids.dtype.kind in "iuf" else []
        about = [f"{key} {one}" for key in _SUBJECT for one in self._single(name, key)]
        source, unit = {"variable": name, **subject_facts(about)}, self._unit(name)
        warnings = []
        if name == "tracings" and array.shape[-2:] == (4096, 12) and not (unit or options.voltage):
            warnings.append(
                "It has the layout of the CODE databases, whose values may be twice the mV. "
                f"If so, give {option('voltage', '0.5mV')}."
            )
        stated = Stated(names, self._rate(name), unit, labels, source, self._units(name), warnings)
        return array_content(array, stated, options, kind)

    def read_leads(self, names: list[str]) -> Waveform:
        check_size(sum(self.variables[name].nbytes for name in names), MAX_LOADED_BYTES, "bytes")
        return Waveform.of(
            [as_array(self.variables[name], MAX_SAMPLES) for name in names],
            [self._rate(name) or 0 for name in names],
            [_lead(name) for name in names],
            [self._unit(name) for name in names],
        )

    def _beside(self, name: str, pattern: str) -> np.ndarray:
        """Return the nearest variable of a kind: an attribute, or in a group around the array."""
        parts = name.split("/")
        for depth in range(len(parts), -1, -1):
            for other in self.groups.get("/".join(parts[:depth]), ()):
                if other != name and _is_named(other, pattern):
                    return np.asarray(self.variables[other])
        return np.zeros(0)

    def _single(self, name: str, pattern: str) -> list[Any]:
        found = self._beside(name, pattern).ravel()
        return (_texts(found) or found.tolist()) if len(found) == 1 else []

    def _units(self, name: str) -> list[str]:
        """Return each channel's unit. Whole numbers are counts, of which a `gain` make one."""
        units, gains = _texts(self._beside(name, "units?")), self._beside(name, "gain").ravel()
        array = self.variables[name]
        count = min(array.shape) if len(array.shape) == 2 else 1
        fits = gains.dtype.kind in "iuf" and {len(units), len(gains)} <= {1, count}
        if not (fits and (gains > 0).all()) or np.any(array[:LEAST_STEPS] % 1 > 0):
            return units
        return [
            f"{1 / gain:.9g} {unit}" for gain, unit, _ in np.broadcast(gains, units, range(count))
        ]

    def _rate(self, name: str) -> float | None:
        rates = self._beside(name, _RATE)
        distinct = np.unique(rates) if rates.dtype.kind in "iuf" else np.zeros(0)
        return float(distinct[0]) if len(distinct) == 1 and distinct[0] > 0 else None

    def _unit(self, name: str) -> str:
        units = set(_texts(self._beside(name, "units?")))
        unit = units.pop() if len(units) == 1 else ""
        return unit if voltage_factor(unit) or unit in ("s", "ms") else ""


def _path(name: str) -> str:
    return f"/{str(name).replace('.', '/').strip('/').casefold()}/"


def _is_named(name: str, pattern: str) -> bool:
    """Tell whether the last word of a path fits. The parts of a cell array have only numbers."""
    return bool(
        re.fullmatch(pattern, plain_words(re.sub(r"(/\d+)+$", "", name).rpartition("/")[2]))
    )


def _lead(name: str) -> str:
    lead = lead_name(re.sub(r"(?i).*/|strip_", "", name))
    return lead if lead in (*LEADS, MINUS_AVR) else ""


def _is_vector(array: Any) -> bool:
    return prod(array.shape) == max(array.shape)


def _has_leads(array: Any, options: ReadOptions) -> bool:
    return bool({*lead_counts(options)} & {*array.shape}) and max(array.shape) >= LEAST_STEPS


def _texts(values: np.ndarray) -> list[str]:
    if values.dtype.kind not in "SUO":
        return []
    cells = [v.decode("utf-8", "replace") if isinstance(v, bytes) else v for v in values.ravel()]
    texts = [str(cell).strip() for cell in cells]
    return texts[0].replace(",", " ").split() if len(texts) == 1 else texts
