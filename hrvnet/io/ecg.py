"""Signals from any supported file, table or array, with their leads checked."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.console import counted
from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.content import Table, Waveform, printed_layout
from hrvnet.io.formats import read_content
from hrvnet.io.options import ReadOptions
from hrvnet.io.rates import ecg_rate
from hrvnet.io.tables.headings import INTERVAL
from hrvnet.io.tables.sampling import find_clocks, find_sampling, tells_time
from hrvnet.io.tables.sheet import Sheet, read_sheet
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.channels import (
    ANY_LEAD,
    LEADS,
    LIMB_LEADS,
    MINUS_AVR,
    channels_text,
    ecg_channel,
    ecg_channels,
    find_channel,
    lead_name,
    numbered_channels,
    voltage_factor,
)
from hrvnet.signals.ecg.cleaning import (
    amplitude_warnings,
    amplitudes,
    in_millivolts,
    seconds_in_turns,
    without_filler,
)
from hrvnet.signals.ecg.limb_leads import broken_identities, infer_leads, slopes
from hrvnet.signals.records import Signals

_LIMBS = {"I", "II", *LIMB_LEADS, MINUS_AVR}


@checks_keywords(ReadOptions)
def read_leads(
    source: Any, options: ReadOptions | None = None, wanted: Sequence[str] = LEADS, **given: Any
) -> Signals:
    """Read an ECG in any supported format, in mV, and check that its leads are what they seem.

    Parameters
    ----------
    source : str, Path, Source or array_like
        A file, a WFDB record, or an array `[leads, samples]` or `[samples, leads]`.
    options : ReadOptions, optional
        What the file leaves open.
    wanted : sequence of str
        Channels other than these, and the limb leads, are left unread. `["any"]` reads one ECG
        lead: the `channel` of the options, or else lead I, or else the first that is not flat.
    **given
        The fields of `options` as keywords, such as `fs_hz=500` or `voltage="uV"`.

    Returns
    -------
    Signals
        `values`, `[leads, samples]` in mV, at the file's own rate `fs_hz`. `source` says what was
        assumed or mended, and `warnings` what is doubtful.

    Raises
    ------
    HrvnetError
        If the source is no ECG, or its rate, leads or unit cannot be told.

    Examples
    --------
    >>> import numpy as np
    >>> from hrvnet.datasets.synthetic import synthetic_ecg
    >>> ecg_mv = synthetic_ecg("sr", 10, 500, np.random.default_rng(0))[0].values
    >>> ecg = read_leads(ecg_mv, fs_hz=500)
    >>> ecg.values.shape, ecg.names[:3]
    ((8, 5000), ['I', 'II', 'V1'])
    """
    options = replace(options or ReadOptions(), **given)
    if list(wanted) == [ANY_LEAD]:
        return _read_strip(source, options)
    recording = _name_channels(_read_waveform(source, options), options, wanted)
    channels, named = _lead_channels(recording.names, wanted)
    signals = _clean_signals(recording, channels, options)
    if seconds := seconds_in_turns(signals):
        raise printed_layout(seconds)
    signals = _negate_minus_avr(signals if named else _infer_lead_names(signals))
    stated = all(voltage_factor(recording.units[k]) for k in channels)
    warnings = [*signals.warnings, *amplitude_warnings(signals, stated)]
    changes = slopes(signals.values, signals.fs_hz)
    if named and (broken := broken_identities(changes, list(map(lead_name, signals.names)))):
        warnings.append(
            f"I and II do not give {', '.join(broken)}, as they must (III = II - I). "
            "Are leads misnamed, scaled one by one, or recorded one after another?"
        )
    return replace(signals, warnings=warnings)


def read_channel(
    path: Any, channel: str | int | None = None, options: ReadOptions | None = None
) -> Signals:
    """Read one channel of any recording, as it is stored: the given one, or else an ECG."""
    options = options or ReadOptions()
    recording = _name_channels(_read_waveform(path, options), options)
    return recording.signals(_ecg_candidates(recording.names, channel)[:1], options.fs_hz)


def read_ecg_channels(
    source: Any, channel: str | int | None = None, options: ReadOptions | None = None
) -> Signals:
    """Read the given channel of any recording, or else all its ECG channels, in mV.

    Channels that are only numbered count as ECG if no name says more. Padding is cut off, and
    `Signals.start_s` says where the rest starts.
    """
    options = options or ReadOptions()
    recording = _name_channels(_read_waveform(source, options), options)
    return _clean_signals(recording, _all_ecg(recording.names, channel), options)


def channel_of(recording: Waveform, options: ReadOptions) -> Signals:
    """Return the channel in which to find beats: the one asked for, or the first live ECG."""
    recording = _name_channels(recording, options)
    return _first_live(recording, _ecg_candidates(recording.names, options.channel), options)[1]


def _read_strip(source: Any, options: ReadOptions) -> Signals:
    recording = _name_channels(_read_waveform(source, options), options)
    channels = _all_ecg(recording.names, options.channel)
    channels.sort(key=lambda k: lead_name(recording.names[k]) != "I")
    k, signal = _first_live(recording, channels, options)
    return in_millivolts(signal, [recording.units[k]], options.voltage)


def _first_live(
    recording: Waveform, channels: Sequence[int], options: ReadOptions
) -> tuple[int, Signals]:
    for k in channels:
        signal = _at_true_rate(recording, [k], options)
        if amplitudes(signal.values, signal.fs_hz)[0] > 0:
            break
    return k, without_filler(replace(signal, names=[signal.names[0] or str(k)]))


def _read_waveform(source: Any, options: ReadOptions) -> Waveform:
    content = read_content(source, options, "ecg")
    if isinstance(content, Table):
        return read_ecg_table(content.path, options, content.read())
    if not isinstance(content, Waveform):
        raise HrvnetError("It holds beat intervals and no ECG. Give it to a model of intervals.")
    return content


def _name_channels(
    recording: Waveform, options: ReadOptions, wanted: Sequence[str] = ("II",)
) -> Waveform:
    """Give the channels the names of `options.leads`, unless the file's own are enough."""
    given, names = [str(name).strip() for name in options.leads or ()], list(recording.names)
    if not given:
        return recording
    own = [lead_name(name) for name in names]
    derived = LIMB_LEADS if {"I", "II"} <= set(own) else {}
    if {lead_name(str(lead)) for lead in wanted} <= {*own, *derived}:
        if [n for n in map(lead_name, given) if n in LEADS] == [n for n in own if n in LEADS]:
            return recording
        unused = f"The file names its leads, so {option('leads')} was not used."
        return replace(recording, warnings=[*recording.warnings, unused])
    leads = [name for name in given if lead_name(name) in (*LEADS, MINUS_AVR)]
    for places in (range(len(names)), numbered_channels(names)):
        for choice in (given, leads):
            if len(places) == len(choice):
                renamed = dict(enumerate(names)) | dict(zip(places, choice, strict=True))
                return replace(recording, names=list(renamed.values()))
    raise HrvnetError(
        f"{option('leads')} names {len(given)} leads, and must name all {len(names)} channels."
    )


def _lead_channels(names: list[str], wanted: Sequence[str]) -> tuple[list[int], bool]:
    """Return the channels to read, and whether their names say which leads they are."""
    useful = {lead_name(str(lead)) for lead in wanted} | _LIMBS
    found = [k for k, name in enumerate(names) if lead_name(name) in useful]
    numbered = numbered_channels(names)
    # Chest leads mean nothing without limb leads: R calls unnamed columns V1, V2, and so on.
    anonymous = useful <= {*LEADS, MINUS_AVR} and not _LIMBS & set(map(lead_name, names))
    if anonymous and len(numbered) in (8, 12):
        return numbered, False
    single = len(names) == 1 or (
        len(found) < 2 and len(ecg_channels(names)) == 1 and len(names) < 8
    )
    require(
        not single or len(wanted) == 1,
        f"It is a one-lead ECG or other single signal, as a watch records, and {len(wanted)} leads "
        "are needed. `hrvnet predict strip` reads its rhythm, and `hrvnet measure` its rate and "
        "intervals.",
    )
    require(
        any(names),
        f"It has {counted(len(names), 'channel')} without names, where 12 or 8 would be known. "
        f"Which leads are these? Name them with {option('leads')}.",
    )
    require(
        found,
        f"It names none of the leads {', '.join(map(str, wanted))}; it has {channels_text(names)}. "
        f"If these are the leads, name them with {option('leads')}.",
    )
    return found, True


def _all_ecg(names: list[str], channel: str | int | None) -> list[int]:
    numbered = numbered_channels(names)
    if channel is None and not ecg_channels(names) and len(numbered) > 1:
        return numbered
    return sorted(_ecg_candidates(names, channel))


def _ecg_candidates(names: list[str], channel: str | int | None) -> list[int]:
    if channel is not None:
        return [find_channel(names, channel)]
    # Any of 8 or 12 unnamed leads shows the beats, and the second is II in most orders.
    if len(numbered_channels(names)) == len(names) in (8, 12):
        return [1, 0, *range(2, len(names))]
    return ecg_channels(names) or [ecg_channel(names)]


def _at_true_rate(recording: Waveform, channels: Sequence[int], options: ReadOptions) -> Signals:
    if not all(recording.rates_hz[k] for k in channels):
        return recording.signals(channels, options.fs_hz)
    signals = recording.signals(channels)
    fs_hz, warnings = ecg_rate(signals.values, signals.fs_hz, options.fs_hz)
    return replace(signals, fs_hz=float(fs_hz), warnings=[*signals.warnings, *warnings])


def _clean_signals(recording: Waveform, channels: Sequence[int], options: ReadOptions) -> Signals:
    signals = without_filler(_at_true_rate(recording, channels, options))
    return in_millivolts(signals, [recording.units[k] for k in channels], options.voltage)


def _infer_lead_names(signals: Signals) -> Signals:
    names, how, warnings = infer_leads(slopes(signals.values, signals.fs_hz))
    source = {**signals.source, "lead order": how}
    return replace(signals, names=names, source=source, warnings=[*signals.warnings, *warnings])


def _negate_minus_avr(signals: Signals) -> Signals:
    """Turn the -aVR of the Cabrera order into aVR."""
    names = [lead_name(name) for name in signals.names]
    if MINUS_AVR not in names or "aVR" in names:
        return signals
    place = names.index(MINUS_AVR)
    signals.values[place] *= -1
    names = [*signals.names[:place], "aVR", *signals.names[place + 1 :]]
    return replace(signals, names=names, source={**signals.source, "negated": "-aVR, to give aVR"})


def read_ecg_table(
    path: Path, options: ReadOptions | None = None, sheet: Sheet | None = None
) -> Waveform:
    """Return a table's columns as channels, without its clocks and counters."""
    sheet = sheet or read_sheet(path)
    rows = len(sheet.columns[0].lines)
    clocks = [c for c in find_clocks(sheet.columns) if tells_time(c) or _has_even_steps(c.values)]
    columns = [column for column in sheet.columns if column.is_numeric and column not in clocks]
    require(
        len(columns) > 3 or not any(INTERVAL.fullmatch(column.name) for column in columns),
        "It holds beat intervals and no ECG. Give it to a model of intervals.",
    )
    require(columns and rows > 1, f"{path.name} has no column of samples. Is it the right file?")
    fs_hz, skipped = find_sampling(clocks, sheet.stated.fs_hz)
    if skipped:
        line = sheet.columns[0].lines[min(skipped)]
        raise HrvnetError(f"The times jump at line {line}. Export the ECG without gaps.")
    names = [column.heading for column in columns]
    units = [c.unit if voltage_factor(c.unit) else sheet.stated.unit for c in columns]
    if len(sheet.stated.steps) == len(columns):
        units = list(sheet.stated.steps)
    if options and options.leads and len(options.leads) == len(sheet.columns) > len(columns):
        # The names given may include one for each clock.
        columns = sheet.columns
        names, units = [""] * len(columns), units[:1] * len(columns)
    values = [column.values for column in columns]
    return Waveform.of(values, fs_hz, names, [unit or "" for unit in units], sheet.facts)


def _has_even_steps(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.mean(np.abs(steps / (np.nanmedian(steps) or np.inf) - 1) < 0.5) > 0.95)
