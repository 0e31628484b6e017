"""DICOM waveforms."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from hrvnet.errors import require
from hrvnet.io.content import Waveform, as_floats, join_groups
from hrvnet.io.files import MAX_LOADED_BYTES, read_bytes, silence_library
from hrvnet.io.options import ReadOptions
from hrvnet.io.subject import subject_facts
from hrvnet.signals.ecg.channels import LEADS, LIMB_LEADS, MINUS_AVR

# SCP-ECG and IEEE 11073 number the leads alike, after a prefix of their own.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
_LEADS = dict(enumerate(("I", "II", *LEADS[6:]), 1)) | dict(enumerate((*LIMB_LEADS, MINUS_AVR), 61))
_DEFLATED = b"1.2.840.10008.1.2.1.99"


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the simultaneous leads of the multiplex groups that hold the rhythm."""
    import pydicom

    content = read_bytes(path, MAX_LOADED_BYTES)
    # pydicom would inflate such a file without any limit.
    require(_DEFLATED not in content, f"{path.name} is deflated. Convert it with dcmconv +te.")
    with silence_library("pydicom"):
        file = pydicom.dcmread(io.BytesIO(content), force=True)
        groups = list(file.get("WaveformSequence", ()))
        require(
            groups,
            f"{path.name} holds no waveform: it is an image or a report, or is cut short. "
            "Export the ECG as a DICOM waveform.",
        )
        strips = [k for k, group in enumerate(groups) if _is_rhythm(group)]
        require(strips, "It holds only median beats. Export it with the rhythm strip.")
        starts = [float(groups[k].get("MultiplexGroupTimeOffset") or 0) for k in strips]
        leads = [_strip(file, k, path.name) for k in strips]
        facts = subject_facts([f"age {file.get('PatientAge')}"])
        return replace(join_groups(list(zip(starts, leads, strict=True)), kind), source=facts)


def _strip(file: Any, index: int, name: str) -> Waveform:
    from pydicom.waveforms import multiplex_array

    group = file.WaveformSequence[index]
    (leads, steps), channels = _size(group), group.ChannelDefinitionSequence
    require(
        len(group.WaveformData) >= leads * steps * group.WaveformBitsAllocated // 8,
        f"{name} is truncated: it holds less than its header says. Copy it again.",
    )
    counts = multiplex_array(file, index, as_raw=True).T
    padding = int.from_bytes(
        group.get("WaveformPaddingValue") or b"\0", "little", signed=counts.dtype.kind == "i"
    )
    values = as_floats(counts)
    values[(counts == padding) & (padding != 0)] = float("nan")
    for lead, channel in zip(values, channels, strict=True):
        lead *= float(channel.get("ChannelSensitivity") or 1)
        lead *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        lead += float(channel.get("ChannelBaseline") or 0)
    names, units = [_name(one) for one in channels], [_unit(one) for one in channels]
    return Waveform.of(values, float(group.SamplingFrequency), names, units)


def _size(group: Any) -> tuple[int, int]:
    return int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)


def _is_rhythm(group: Any) -> bool:
    averaged = re.search("(?i)median|repr|averag|templ", str(group.get("MultiplexGroupLabel", "")))
    return not averaged and _size(group)[1] > 2 * float(group.SamplingFrequency)


def _name(channel: Any) -> str:
    for source in channel.get("ChannelSourceSequence", ()):
        code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
        return _LEADS.get(int(code[1]) if code else 0) or str(source.get("CodeMeaning", ""))
    return str(channel.get("ChannelLabel", ""))


def _unit(channel: Any) -> str:
    units = channel.get("ChannelSensitivityUnitsSequence", ())
    return str(units[0].get("CodeValue", "")) if units else ""
