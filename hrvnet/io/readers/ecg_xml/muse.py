"""GE MUSE XML."""

from pathlib import Path
from xml.etree.ElementTree import Element

from hrvnet.io.content import Waveform
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import check_count, number, packed_counts, parse, require_rhythm
from hrvnet.io.subject import subject_facts


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the leads of the rhythm strip."""
    root = parse(path)
    strips = [
        waveform
        for waveform in root.iter("Waveform")
        if _text(waveform, "WaveformType").lower() != "median" and waveform.findall("LeadData")
    ]
    require_rhythm(strips)
    strip = max(strips, key=lambda waveform: sum(map(len, waveform.itertext())))
    leads = strip.findall("LeadData")
    exponent = int(_text(strip, "SampleExponent") or 0)
    counts = [
        check_count(
            packed_counts(_text(lead, "WaveFormData"), int(_text(lead, "LeadSampleSize") or 2)),
            _text(lead, "LeadSampleCountTotal"),
        )
        for lead in leads
    ]
    units = [
        f"{number(_text(lead, 'LeadAmplitudeUnitsPerBit'), 'gain')} "
        + (_text(lead, "LeadAmplitudeUnits") or "uV")
        for lead in leads
    ]
    fs_hz = number(_text(strip, "SampleBase"), "sampling rate") * 10.0**exponent
    age = f"age {_text(root, './/PatientAge')} {_text(root, './/AgeUnits')}"
    names = [_text(lead, "LeadID") for lead in leads]
    return Waveform.of(counts, fs_hz, names, units, subject_facts([age]))


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()
