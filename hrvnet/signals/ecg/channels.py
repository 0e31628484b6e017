"""Channel names and voltage units."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from hrvnet.errors import HrvnetError, option, require

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# Each limb lead as a mix of I and II, after Einthoven and Goldberger.
LIMB_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}
MINUS_AVR = "-aVR"
ANY_LEAD = "any"

_ALIASES = {lead.lower(): lead for lead in LEADS} | {"di": "I", "dii": "II", "diii": "III"}
_MINUS_AVR = re.compile(
    r"(?:^\W*|(?:ecg|ekg|lead)[ _]+)(?:[-\u2212\u2013]|minus|neg|inv(?:erted)?)[ _]*avr"
    r"|avr[ _]*(?:neg|inv|\(-\)|-$)"
)
_AROUND_A_LEAD = re.compile(r"[(\[].*|\b[mu\u03bc]v$|^(mdc|ecg|ekg|lead|\s)+|(ecg|ekg|ref)$|\s")
# The micro sign comes in two code points, as a Greek mu in Shift JIS, and lost or decoded wrongly.
_PREFIXES = {
    "": 1e3,
    "m|milli": 1.0,
    "\xe2?\u03bc|\xee1\u20444|\x83\xea|\ufffd+|[u?]|mc|mi[ck]ro": 1e-3,
    "n|nano": 1e-6,
}
_VOLTAGE = re.compile(
    r"(\d*\.?\d+(?:e[-+]?\d+)?)?\s*(\S*?)[ -]?v(?:olts?)?(?:\s*(?:/|per)\s*(?:lsb|bit))?"
)
_ECG_NAMES = (
    r"^(ml)?ii$",
    r"^(?!.*(rate|\b(hr|r-?r)\b|_(hr|rr)\b)).*(ecg|ekg)"
    r"|^(ml|mcl|cm|v)\d?$|^(ml)?i+$|^av[rlf]$",
    r"^(cc|cs|d|mv)\d$|^-avr$|^[ea]-?[si]$|electrocardio",
)


@lru_cache(maxsize=1024)
def lead_name(name: str) -> str:
    """Return the standard spelling of a lead, or any other name in lower case.

    >>> [lead_name(name) for name in ("AVR", "ECG v1 (mV)", "MDC_ECG_LEAD_II", "ECG -aVR", "ABP ")]
    ['aVR', 'V1', 'II', '-aVR', 'abp']
    """
    plain = unicodedata.normalize("NFKC", name).lower().strip(" '\"\0")
    if _MINUS_AVR.search(plain):
        return MINUS_AVR
    return _ALIASES.get(_AROUND_A_LEAD.sub("", re.sub("[_-]", " ", plain)), name.strip().lower())


@lru_cache(maxsize=1024)
def voltage_factor(unit: str | None) -> float | None:
    """Return the mV in a unit or in a step of a converter, or None if it is no voltage.

    >>> [voltage_factor(unit) for unit in ("MICROVOLTS", "V", "2.5 uV", "mmHg")]
    [0.001, 1000.0, 0.0025, None]
    """
    found = _VOLTAGE.fullmatch(unicodedata.normalize("NFKC", unit or "").lower().strip(" \0()[]'"))
    for prefix, factor in _PREFIXES.items():
        if found and re.fullmatch(prefix, found[2]):
            return float(found[1] or 1) * factor or None
    return None


def millivolts_per(unit: str | None) -> float:
    """Return the factor from a unit to mV, or 1 if it is no voltage."""
    return voltage_factor(unit) or 1.0


def find_channel(names: Sequence[str], wanted: str | int) -> int:
    """Return the position of a channel given by name, in any case, or by number from 0."""
    found = [k for k, name in enumerate(names) if lead_name(name) == lead_name(str(wanted))]
    require(len(found) < 2, f"Several channels are named {wanted}. Give its number, from 0.")
    if found:
        return found[0]
    if str(wanted).isdigit() and int(wanted) < len(names):
        return int(wanted)
    raise HrvnetError(f"There is no channel {wanted}. Choose from: {channels_text(names)}.")


def ecg_channels(names: Sequence[str]) -> list[int]:
    """Return the channels whose names mean an ECG, lead II first."""
    found = [
        k
        for pattern in _ECG_NAMES
        for k, name in enumerate(names)
        if re.search(pattern, lead_name(name).lower())
    ]
    return list(dict.fromkeys(found))


def ecg_channel(names: Sequence[str]) -> int:
    """Return the channel in which to look for beats: lead II if there is one, else an ECG."""
    found = ecg_channels(names)
    require(
        found or len(names) == 1,
        f"Which channel is the ECG? Give {option('channel')} with one of: {channels_text(names)}.",
    )
    return found[0] if found else 0


def numbered_channels(names: Sequence[str]) -> list[int]:
    """Return the longest series of channels that have no name, or only a word and a count.

    >>> numbered_channels(["Resp", "ECG1", "ECG2", "ECG3"])
    [1, 2, 3]
    """
    series: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        series.setdefault(re.sub(r"\d+", "", name).strip().lower(), []).append(k)
    return max(series.values(), key=len, default=[])


def channels_text(names: Sequence[str]) -> str:
    """Return channels for a message: by name, or by number from 0 where they have none."""
    return ", ".join(name or str(k) for k, name in enumerate(names[:20]))
