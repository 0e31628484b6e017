"""What the rule for pacing on demand adds to the screen, without beat labels (needs the data)."""

import numpy as np

from hrvnet.console import text_table
from hrvnet.inference.screen import states
from hrvnet.io import Intervals, read_intervals
from hrvnet.locations import data_dir
from hrvnet.signals.rr.segments import SegmentSettings, find_segments

DATABASES = {"nsr2db": "*.ecg", "chf2db": "*.ecg", "mmash": "RR.csv", "mitdb": "*.atr"}
DATABASES |= {"nsrdb": "*.atr", "chfdb": "*.ecg", "mitdb-paced": "*.atr"}
EXCERPT = 2200  # intervals, or about half an hour


def steady(rr_s: np.ndarray) -> tuple[float, float]:
    """Return the share of intervals that are `steady`, without the rule and with it."""
    segments = find_segments(Intervals(rr_s), SegmentSettings(resolution_s=1 / 128))
    without, with_it = (
        states.steady(segments.rr_s, segments.kept, on_demand).mean() for on_demand in (False, True)
    )
    return without, with_it


def on_demand(rr_s: np.ndarray, share: float) -> np.ndarray:
    """Return real intervals at 67 a minute, of which a pacemaker cuts the longest short."""
    rr_s = rr_s * 0.9 / np.median(rr_s)
    return np.minimum(rr_s, np.quantile(rr_s, 1 - share))


def main() -> None:
    """Print the share of `steady` intervals, and the excerpts of which it is over half."""
    found: dict[str, list[tuple[float, float]]] = {}
    for name, pattern in DATABASES.items():
        for path in sorted((data_dir() / name).rglob(pattern)):
            rr_s = read_intervals(path).rr_s
            parts = np.array_split(rr_s, max(1, len(rr_s) // EXCERPT))
            title = f"{name} {path.stem}" if name == "mitdb-paced" else name
            found.setdefault(title, []).extend(map(steady, parts))
            for share in (0.5, 0.7) if name == "nsr2db" else ():
                paced = steady(on_demand(parts[len(parts) // 2], share))
                found.setdefault(f"synthetic, {share:.0%} paced", []).append(paced)
    rows = [["", "excerpts", "steady without", "with", "excerpts over half without", "with"]]
    for title, shares in found.items():
        means, counts = np.mean(shares, 0), np.sum(np.array(shares) > 0.5, 0)
        rows.append([title, str(len(shares)), *(f"{m:.2%}" for m in means), *map(str, counts)])
    print(text_table(rows))


if __name__ == "__main__":
    main()
