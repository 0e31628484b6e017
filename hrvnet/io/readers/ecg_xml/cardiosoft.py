"""GE CardioSoft XML, as in UK Biobank."""

from pathlib import Path

from hrvnet.io.content import Waveform
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import (
    check_count,
    child,
    listed_numbers,
    number,
    parse,
    require_rhythm,
)


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the resting strip or, without one, the whole recording of an exercise test."""
    root = parse(path)
    leads = root.findall("StripData/WaveformData")
    require_rhythm(leads or root.findtext("FullDisclosure/FullDisclosureData", "").strip())
    block = child(root, "StripData" if leads else "FullDisclosure")
    fs_hz = number(block.findtext("SampleRate"), "sampling rate")
    step = child(block, "Resolution")
    if leads:
        names, stated = [lead.get("lead", "") for lead in leads], "ChannelSampleCountTotal"
        counts = [check_count(listed_numbers(lead.text), block.findtext(stated)) for lead in leads]
    else:  # One second of each lead in turn.
        names = (child(block, "LeadOrder").text or "").replace(",", " ").split()
        seconds = listed_numbers(block.findtext("FullDisclosureData"))
        turns = seconds.reshape(-1, len(names), round(fs_hz))
        counts = [turns[:, k].ravel() for k in range(len(names))]
    unit = f"{number(step.text, 'gain')} {step.get('units', 'uV')}"
    return Waveform.of(counts, fs_hz, names, [unit] * len(names))
