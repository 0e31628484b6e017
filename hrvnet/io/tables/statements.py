"""What the lines around a table state about its samples: the rate, unit, gain and names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from hrvnet.signals.ecg.channels import voltage_factor

_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATES = (
    r"(?:\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|sfreq)|abtast\w+|chantillonnage|muestreo)"
    rf"(?:[ _(\[]*(?:in )?(?P<before>k?hz))?\W*{_NUMBER}\s*(?P<after>k)?",
    rf"^\W*(?:rate|frequency)\W*{_NUMBER}\s*(?P<after>k)?hz",
    rf"{_NUMBER}\s*(?:hertz|ヘルツ|赫|헤르츠|samples? ?(?:/|per) ?s)",
)
# Apple translates every word of an ECG's header, but not the watch's model. Its rate is near 512.
_WATCH_RATE = r"^\D+(?P<number>(?:49|5[01])\d(?:[.,]\d+)?)\W*[^\W\d]\D*$"
_PERIODS = (
    rf"(?:^\W*|sampl\w*[ _]?)(?:interval|period)\W*{_NUMBER}\s*(?P<milli>m)?s",
    rf"{_NUMBER}\s*(?P<milli>m)?s(?:ec)?/sample",
)
_VOLT = r"(?:[mnu\u03bc]|milli|micro)?v(?:olts?)?\b"
_COUNT = r"(?:digits?|counts?|adu|adc|lsb|bits?|units?)"
_PER = r"\s*(?:/|per)\s*"
# Counts in a unit, and then the voltage of one count.
_GAINS = (
    rf"gain\W*(?:{_COUNT})?{_PER}(?P<volt>{_VOLT})\W*{_NUMBER}",
    rf"(?:gain\W*|(?=[\d.,]+\s*{_COUNT})){_NUMBER}\s*(?:{_COUNT})?{_PER}(?P<volt>{_VOLT})",
)
_STEPS = (
    rf"{_NUMBER}\s*(?P<volt>{_VOLT}){_PER}{_COUNT}",
    rf"\b(?P<volt>{_VOLT}){_PER}{_COUNT}\W*{_NUMBER}",
    rf"(?:resolution|lsb|units?)\W*{_NUMBER}\s*(?P<volt>{_VOLT})",
    rf"(?:resolution|lsb)\W*(?P<volt>{_VOLT})\W*{_NUMBER}",
)
_UNIT = rf"\b(?:units?|einheit|amplitudes?|values?|voltages?)(?: in)?\W+(?P<volt>{_VOLT})"


@dataclass(frozen=True)
class Statements:
    """The sampling rate, and the unit: a name such as `uV`, or one count's worth, `4.88 uV`.

    `names` and `steps` are the name and the worth of a count for each channel, if they are listed.
    """

    fs_hz: float | None = None
    unit: str | None = None
    names: tuple[str, ...] = field(default=(), repr=False)
    steps: tuple[str, ...] = field(default=(), repr=False)


def read_statements(lines: Iterable[str]) -> Statements:
    """Return what some lines state. A gain wins over a bare unit.

    >>> read_statements(["Sampling rate: 1.0 kHz", "Gain (digit/millivolt): 200"])
    Statements(fs_hz=1000.0, unit='0.005 millivolt')
    """
    written = "\n".join(line[:2000] for line in lines)
    text = written.casefold()
    fs_hz = unit = None
    if rate := _first((*_RATES, _WATCH_RATE) if re.search(r"watch\d", text) else _RATES, text):
        found = rate.groupdict()
        kilo = found.get("after") or found.get("before") == "khz"
        fs_hz = _number(rate) * (1000 if kilo else 1)
        if re.fullmatch(r"\d\d?,000", rate["number"]) and not kilo:  # As in 1,000 Hz.
            fs_hz *= 1000
    elif period := _first(_PERIODS, text):
        fs_hz = round((1000 if period["milli"] else 1) / _number(period), 6)
    if gain := _first(_GAINS, text):
        unit = f"{1 / _number(gain):.9g} {gain['volt']}"
    elif step := _first(_STEPS, text):
        unit = f"{_number(step):.9g} {step['volt']}"
    elif named := re.search(_UNIT, text):
        unit = named["volt"]
    if not voltage_factor(unit):
        unit = "samples" if re.search(r"(?m)^\W*units?\W+(index|samples?)\W*$", text) else None
    # LabSystem Pro states the voltage of each channel's highest count of 16 bits.
    ranges = re.findall(rf"(?m)^range\W+{_NUMBER} ?({_VOLT})", text) * ("channels exported" in text)
    steps = [f"{float(top.replace(',', '.')) / 2**15:.9g} {volt}" for top, volt in ranges]
    return Statements(fs_hz, unit, _channel_names(written), tuple(steps))


def _channel_names(text: str) -> tuple[str, ...]:
    """Return the names that stand one in a line, as `Label: V1`, or in one line after `Leads:`."""
    for key in ("label", "lead", "name"):
        if len(names := re.findall(rf"(?im)^\W*{key} *[:=] *(.*\S)", text)) > 1:
            return tuple(names)
    listed = re.search(r"(?im)^\W*(?:lead|label|channel)(?:s| names| order) *[:=] *(\D.*)", text)
    return tuple(re.findall(r"[^\s,;]+", listed[1])) if listed else ()


def _first(patterns: Iterable[str], text: str) -> re.Match[str] | None:
    lines = text.split("\n")
    matches = (re.search(pattern, line) for pattern in patterns for line in lines)
    return next((match for match in matches if match and 0 < _number(match) < 1e9), None)


def _number(match: re.Match[str]) -> float:
    return float(match["number"].replace(",", "."))
