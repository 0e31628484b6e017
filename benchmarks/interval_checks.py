"""The checks on intervals, against real recordings and imitations made of them (needs the data)."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from hrvnet.console import text_table
from hrvnet.errors import HrvnetError
from hrvnet.io import read_channel, read_intervals
from hrvnet.locations import data_dir

REAL = {
    "nsr2db": "*.ecg",
    "chf2db": "*.ecg",
    "ltafdb": "*.atr",
    "mitdb": "*.atr",
    "mitdb-paced": "*.atr",
    "mmash": "RR.csv",
    "nsrdb": "*.atr",
    "chfdb": "*.ecg",
    "cudb": "*.atr",
    "mvtdb": "*.qrs",
}
STRETCH_S = 300


def passes(values: np.ndarray, unit: str | None = None) -> bool:
    """Tell whether an array without a rate or a clock is taken for intervals."""
    try:
        return len(read_intervals(values, unit=unit).rr_s) == len(values)
    except HrvnetError:
        return False


def imitations(rr_s: np.ndarray) -> dict[str, np.ndarray]:
    """Return what programs make of intervals, in whole milliseconds."""
    time_s, made = np.cumsum(rr_s), {}
    for rate_hz in (2, 4):
        at_s = np.arange(time_s[0], time_s[-1], 1 / rate_hz)
        made[f"linear, {rate_hz} Hz"] = np.interp(at_s, time_s, rr_s)
        made[f"spline, {rate_hz} Hz"] = CubicSpline(time_s, rr_s)(at_s)
        made[f"held, {rate_hz} Hz"] = rr_s[np.searchsorted(time_s, at_s)]
    rate_bpm = np.interp(np.arange(time_s[-1]), time_s, 60 / uniform_filter1d(rr_s, 8))
    made["60 / heart rate, 1 Hz"] = 60 / rate_bpm.round()
    return {name: (1000 * values).round() for name, values in made.items()}


def main() -> None:
    """Print how many of each kind pass as intervals."""
    verdicts: dict[str, list[bool]] = {}
    for name, pattern in REAL.items():
        for path in sorted((data_dir() / name).rglob(pattern)):
            rr_s = read_intervals(path).rr_s
            verdicts.setdefault("real: whole", []).append(passes(rr_s))
            time_s = np.nancumsum(rr_s)
            ends = np.searchsorted(time_s, np.arange(STRETCH_S, time_s[-1], STRETCH_S))
            # A stretch that a gap fills has too few beats to be judged.
            for part in (part for part in np.split(rr_s, ends)[:-1] if len(part) >= 100):
                both = passes(part) and passes((1000 * part).round(), "ms")
                verdicts.setdefault(f"real: five minutes of {name}", []).append(both)
            if name in ("nsr2db", "chf2db"):
                part = rr_s[20_000:20_700]
                for kind, values in imitations(part[part < 2]).items():
                    verdicts.setdefault(f"imitation: {kind}", []).append(passes(values))
            if name in ("mitdb", "mitdb-paced", "cudb"):
                counts = 1024 + 200 * read_channel(path.with_suffix("")).values[0, :30_000]
                verdicts.setdefault("imitation: raw ECG in counts", []).append(passes(counts))
    rows = [[kind, str(sum(found)), str(len(found))] for kind, found in sorted(verdicts.items())]
    print(text_table([["", "taken for intervals", "of"], *rows]))


if __name__ == "__main__":
    main()
