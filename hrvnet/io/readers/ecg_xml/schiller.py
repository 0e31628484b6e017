"""The XML of Schiller's SEMA."""

from pathlib import Path

from hrvnet.io.content import Waveform
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import child, listed_numbers, number, parse, require_rhythm


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the leads of the rhythm strip."""
    blocks = parse(path).iter("wavedata")
    strips = [one for one in blocks if one.findtext("type", "").strip().upper() == "ECG_RHYTHMS"]
    require_rhythm(strips)
    leads, step = strips[0].findall("channel"), child(strips[0], "resolution/yres")
    unit = f"{number(step.findtext('unitperbit'), 'gain')} {step.findtext('units', '').strip()}"
    return Waveform.of(
        [listed_numbers(lead.findtext("data")) for lead in leads],
        number(strips[0].findtext("resolution/samplerate/value"), "sampling rate"),
        [lead.findtext("name", "").strip() for lead in leads],
        [unit] * len(leads),
    )
