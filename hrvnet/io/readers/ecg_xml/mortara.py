"""The XML of Mortara's ELI carts."""

from pathlib import Path

from hrvnet.errors import require
from hrvnet.io.content import Waveform
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import check_count, number, packed_counts, parse


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the leads of the rhythm strip."""
    leads = parse(path).findall("CHANNEL[@DATA]")
    require(
        leads and all(lead.get("FORMAT", "SIGNED") == "SIGNED" for lead in leads),
        f"{path.name} has no rhythm strip in a known layout. Export it as HL7 aECG or DICOM.",
    )
    return Waveform.of(
        [
            check_count(
                packed_counts(lead.get("DATA"), int(lead.get("BITS", 16)) // 8),
                lead.get("DURATION"),
            )
            for lead in leads
        ],
        [number(lead.get("SAMPLE_FREQ"), "sampling rate") for lead in leads],
        [lead.get("NAME", "") for lead in leads],
        [f"{1 / number(lead.get('UNITS_PER_MV'), 'gain')} mV" for lead in leads],
    )
