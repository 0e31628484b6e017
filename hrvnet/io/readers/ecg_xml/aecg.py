"""HL7 annotated ECG, the XML of drug trials and of many ECG carts."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Waveform, as_floats, join_groups
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import child, listed_numbers, number, parse, require_rhythm
from hrvnet.signals.ecg.channels import millivolts_per

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the rhythm's simultaneous leads."""
    groups = [
        group
        for series in parse(path).iter("series")
        if _code(series) != "REPRESENTATIVE_BEAT"
        for group in series.findall("component/sequenceSet")
        if _leads(group)
    ]
    require_rhythm(groups)
    joined = join_groups([_strip(group) for group in groups], kind)
    alike = sum(len(_leads(group)) == len(joined.names) for group in groups)
    unread = [f"It holds {alike} strips, and only the longest was read."] if alike > 1 else []
    return replace(joined, warnings=unread)


def _strip(group: Element) -> tuple[list[str | None], Waveform]:
    """Return the start of a set of leads, as it is written, and the leads."""
    leads, step = _leads(group), child(group, "component/sequence/value/increment")
    require(step.get("unit", "s") in _SECONDS, "Its time step has no known unit. Export it again.")
    step_s = number(step.get("value"), "sampling rate") * _SECONDS[step.get("unit", "s")]
    fs_hz = 1 / step_s
    units = [child(lead, "value/scale").get("unit", "") for lead in leads]
    start = [head.get("value") for head in group.findall("component/sequence/value/head")]
    return start, Waveform.of(
        [_physical(child(lead, "value"), unit) for lead, unit in zip(leads, units, strict=True)],
        round(fs_hz) if abs(fs_hz - round(fs_hz)) < 5e-4 * fs_hz else fs_hz,
        [_code(lead) for lead in leads],
        units,
    )


def _code(element: Element) -> str:
    return next((code.get("code", "") for code in element.findall("code")), "")


def _leads(group: Element) -> list[Element]:
    sequences = group.findall("component/sequence[value]")
    return [s for s in sequences if s.findtext("value/digits") and not _code(s).startswith("TIME")]


def _physical(value: Element, unit: str) -> np.ndarray:
    """Return `origin + scale * digits`, in the unit of the scale."""
    origin = sum(
        float(start.get("value", 0)) * millivolts_per(start.get("unit", unit))
        for start in value.findall("origin")
    )
    scale = float(child(value, "scale").get("value", "").replace(",", "."))
    digits = as_floats(listed_numbers(value.findtext("digits")))
    return digits * scale + origin / millivolts_per(unit)
