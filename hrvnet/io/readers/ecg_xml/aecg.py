"""HL7 annotated ECG, the XML of drug trials and of many ECG carts."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Waveform, as_floats
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import child, listed_numbers, number, parse, require_rhythm
from hrvnet.signals.ecg.channels import millivolts_per

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the rhythm's set of simultaneous leads: that with the most, and then the longest."""
    groups = [
        group
        for series in parse(path).iter("series")
        if _code(series) != "REPRESENTATIVE_BEAT"
        for group in series.findall("component/sequenceSet")
        if _leads(group)
    ]
    require_rhythm(groups)
    group = max(groups, key=lambda one: (len(_leads(one)), sum(map(len, one.itertext()))))
    leads, step = _leads(group), child(group, "component/sequence/value/increment")
    require(step.get("unit", "s") in _SECONDS, "Its time step has no known unit. Export it again.")
    step_s = number(step.get("value"), "sampling rate") * _SECONDS[step.get("unit", "s")]
    fs_hz = 1 / step_s
    units = [child(lead, "value/scale").get("unit", "") for lead in leads]
    alike = sum(len(_leads(other)) == len(leads) for other in groups)
    return Waveform.of(
        [_physical(child(lead, "value"), unit) for lead, unit in zip(leads, units, strict=True)],
        round(fs_hz) if abs(fs_hz - round(fs_hz)) < 5e-4 * fs_hz else fs_hz,
        [_code(lead) for lead in leads],
        units,
        warnings=[f"It holds {alike} strips, and only the longest was read."] if alike > 1 else [],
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
