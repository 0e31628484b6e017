"""Philips Sierra XML, versions 1.03 and 1.04."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Waveform
from hrvnet.io.files import MAX_XLI_SAMPLES, check_size
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import child, listed_numbers, number, packed_counts, parse
from hrvnet.signals.ecg.channels import LEADS

_DAMAGED = "Its leads are not as long as it states, so it is damaged. Export it again."


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the leads of the rhythm strip."""
    root = parse(path)
    strip, device = child(root, ".//parsedwaveforms"), child(root, ".//signalcharacteristics")
    fs_hz = number(strip.get("samplespersecond") or device.findtext("samplingrate"), "rate")
    steps = round(number(strip.get("durationperchannel"), "duration") * fs_hz / 1000)
    stated = strip.get("resolution"), *map(device.findtext, ("resolution", "signalresolution"))
    step_uv = number(next(filter(None, stated), None), "gain")
    names = strip.get("leadlabels", "").split()[: int(strip.get("numberofleads", 99))]
    if not names:
        standard = device.findtext("acquisitiontype", "").strip() in ("STD-12", "10-WIRE")
        names = list(LEADS) if standard else [""] * len(LEADS)
    check_size(steps * len(names), MAX_XLI_SAMPLES, "samples")
    method = strip.get("compressmethod", strip.get("compression", "Uncompressed"))
    if method == "XLI" and strip.get("compressflag", "").lower() != "false":
        leads = list(islice(_xli_leads(packed_counts(strip.text, 1).tobytes(), steps), len(names)))
        require(len(leads) == len(names), _DAMAGED)
        counts = _with_limb_leads(np.array(leads, int))
    else:
        require(method in ("XLI", "Uncompressed"), "Its compression is not XLI. Export it as XLI.")
        decode = listed_numbers if strip.get("dataencoding") == "Plain" else packed_counts
        counts = decode(strip.text)[: len(names) * steps]
        require(len(counts) == len(names) * steps, _DAMAGED)
        counts = counts.reshape(len(names), steps)
    return Waveform.of(counts, fs_hz, names, [f"{step_uv} uV"] * len(names))


def _xli_leads(content: bytes, steps: int) -> Iterator[np.ndarray]:
    """Unpack one lead after another, none far beyond the stated length."""
    from sierraecg.lzw import LzwDecoder
    from sierraecg.xli import xli_decode_deltas

    start = 0
    while start < len(content):
        size = int.from_bytes(content[start : start + 4], "little")
        first = int.from_bytes(content[start + 6 : start + 8], "little", signed=True)
        decoder = LzwDecoder(content[start + 8 : start + 8 + size], bits=10)
        unpacked = list(islice(iter(decoder.read, -1), 4 * steps))
        require(2 * steps - 1 <= len(unpacked) < 4 * steps, _DAMAGED)
        yield xli_decode_deltas(unpacked + [0] * (len(unpacked) % 2), first)[:steps]
        start += 8 + size


def _with_limb_leads(counts: np.ndarray) -> np.ndarray:
    """Restore III, aVR, aVL and aVF, of which XLI keeps only what I and II do not predict."""
    if len(counts) >= 6:
        one, two = counts[:2]
        counts[2] = two - one - counts[2]
        counts[3] = -((one + two) // 2) - counts[3]
        counts[4] = (one - counts[2]) // 2 - counts[4]
        counts[5] = (two + counts[2]) // 2 - counts[5]
    return counts
