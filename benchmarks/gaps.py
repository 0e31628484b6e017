"""How much a gap distorts the segment that bridges it: `python benchmarks/gaps.py`.

The dropouts of the `mmash` chest straps are imposed on Holter recordings. No label or model is
used. A segment cut across gaps is compared with the whole segment that starts at the same beat.
"""

import numpy as np

from hrvnet.console import text_table
from hrvnet.datasets.download.physionet import Database
from hrvnet.io import Intervals, read_intervals
from hrvnet.signals.rr.segments import Segments, SegmentSettings, find_segments

SIZE, STARTS = 300, 100
EDGES_S = (5, 10, 15, 20, 30, 60, 300, 3600)


def measures(rr_s: np.ndarray) -> np.ndarray:
    """Return the logarithms of SDNN and RMSSD, with differences taken as a model sees them."""
    return np.log([rr_s.std(), np.sqrt(np.mean(np.diff(rr_s) ** 2))])


def distortion(whole: Segments, start: int, holes_s: np.ndarray) -> np.ndarray | None:
    """Return the change in `measures` from holes, `[holes, 2]`, timed from the first beat."""
    kept = np.flatnonzero(whole.kept[start : start + 20 * SIZE + 10 * int(holes_s.max())]) + start
    time_s = whole.time_s[kept] - whole.time_s[start]
    left = kept[np.searchsorted(holes_s.ravel(), time_s) % 2 == 0][:SIZE]
    if len(left) < SIZE or whole.gap_s[start : left[-1]].any():
        return None
    return measures(whole.rr_s[left]) - measures(whole.rr_s[kept[:SIZE]])


def row(title: str, changes: list[np.ndarray | None]) -> list[str]:
    """Return the count, the mean change and the share of changes by more than half."""
    found = np.array([change for change in changes if change is not None])
    mean, large = np.expm1(found.mean(0)), (np.abs(found) > np.log(1.5)).mean(0)
    return [title, str(len(found)), *(f"{x:+.1%}" for x in mean), *(f"{x:.1%}" for x in large)]


def main() -> None:
    """Print the gaps of `mmash`, and their effect by length and in their real sequence."""
    rng, settings = np.random.default_rng(0), SegmentSettings(SIZE)

    def read(name: str, pattern: str) -> list[Intervals]:
        return [read_intervals(path) for path in sorted(Database(name).folder.rglob(pattern))]

    days = read("mmash", "RR.csv")
    straps = [find_segments(day, settings) for day in days]
    holters = [find_segments(x, settings) for db in ("nsr2db", "chf2db") for x in read(db, "*.ecg")]
    lengths_s = np.concatenate([strap.gap_s[strap.gap_s > 0] for strap in straps])
    missing = lengths_s.sum() / sum(strap.duration_s for strap in straps)
    print(f"mmash: {len(lengths_s):,} gaps, {missing:.0%} of the time; by length up to", EDGES_S)
    print(np.histogram(lengths_s, (0, *EDGES_S))[0])

    places = [(h, k) for h in holters for k in rng.integers(len(h.rr_s) - 8000, size=STARTS)]
    rows = [["gaps", "segments", "SDNN", "RMSSD", "SDNN off by half", "RMSSD off by half"]]
    for low_s, high_s in zip((0, *EDGES_S), EDGES_S, strict=False):
        real_s = lengths_s[(lengths_s > low_s) & (lengths_s <= high_s)]
        starts_s, sizes_s = rng.uniform(10, 150, len(places)), rng.choice(real_s, len(places))
        holes = np.c_[starts_s, starts_s + sizes_s][:, None]
        changes = [distortion(*place, hole) for place, hole in zip(places, holes, strict=True)]
        rows.append(row(f"one of {low_s} to {high_s} s", changes))
    changes = []
    for place in places:
        strap = straps[rng.integers(len(straps))]
        first = rng.integers(len(strap.rr_s) - 3 * SIZE)
        at = first + 1 + np.flatnonzero(strap.gap_s[first + 1 : first + 2 * SIZE])
        if len(at) and strap.gap_s[at].max() <= 10:
            begin_s = strap.time_s[at - 1] - strap.time_s[first]
            changes.append(distortion(*place, np.c_[begin_s, begin_s + strap.gap_s[at]]))
    print(text_table([*rows, row("as in mmash, all up to 10 s", changes)]))

    for limit_s in EDGES_S[:-1]:
        limited = SegmentSettings(SIZE, max_gap_s=limit_s)
        count = sum(len(find_segments(day, limited).samples) for day in days)
        share = count / sum(len(strap.samples) for strap in straps)
        print(f"max_gap_s={limit_s}: mmash keeps {share:.0%} of its segments")


if __name__ == "__main__":
    main()
