"""The grid on which beats were timed."""

import numpy as np

_RATES_HZ = (50, 60, 64, 100, 120, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 1000)


def infer_resolution(rr_s: np.ndarray) -> float:
    """Return the coarsest usual sampling period that fits the intervals, or 0 if none does.

    Intervals or beat times that were rounded to milliseconds for export still fit. A few
    neighbouring values can be exact at 125 Hz and also rounded from 128 Hz, which is then taken.

    >>> 1 / infer_resolution(np.round(np.arange(80, 140) / 128, 3))
    128.0
    """
    values = rr_s[np.isfinite(rr_s) & (rr_s > 0)][:20_000]
    errors = {1 / rate_hz: _misfit(values, 1 / rate_hz) for rate_hz in _RATES_HZ if len(values)}
    fitting = [
        grid_s for grid_s, error_s in errors.items() if error_s <= min(1.01e-3, grid_s / 4.2)
    ]
    # Intervals that vary little also fit a neighbouring grid, such as 125 Hz for 128 Hz.
    near = [grid_s for grid_s in fitting if grid_s > 0.9 * fitting[0]]
    near.sort(key=errors.__getitem__)
    if len(near) > 1 and _misfit(values, 1e-3) < 1e-6:
        # Whole milliseconds can lie exactly on 125 Hz but not on 128, so the misfit is no judge.
        return max(near, key=lambda grid_s: (_share_saved(values, grid_s), 1 / grid_s % 64 == 0))
    return near[0] if near else 0.0


def shows_its_grid(rr_s: np.ndarray, resolution_s: float) -> bool:
    """Tell whether intervals vary enough to prove their grid. Constant ones fit many by chance."""
    ticks = np.round(rr_s[np.isfinite(rr_s) & (rr_s > 0)] / (resolution_s or 1e-6))
    return len(np.unique(ticks)) >= 5


def to_grid(rr_s: np.ndarray, resolution_s: float, grid_s: float) -> np.ndarray:
    """Return the intervals that a recorder with the sampling period `grid_s` would have given.

    Beat times are rounded, not intervals, so that the rounding errors of neighbours are related
    as in a real recorder. Intervals that are on the grid already only lose the rounding of their
    export. Coarser ones stay as they are.
    """
    if not grid_s or resolution_s > grid_s * (1 + 1e-6):
        return rr_s
    if np.isclose(resolution_s, grid_s, rtol=1e-6):
        return np.round(rr_s / grid_s) * grid_s
    # The small offset sends times that lie halfway the same way, whatever the summation error.
    ticks = np.floor(np.cumsum(rr_s) / grid_s + 0.5 + 1e-3)
    return np.diff(ticks, prepend=0) * grid_s


def _misfit(rr_s: np.ndarray, grid_s: float) -> float:
    """Return how far the intervals lie from a grid, in seconds, but for the worst 0.5%."""
    return float(np.quantile(np.abs(rr_s - np.round(rr_s / grid_s) * grid_s), 0.995))


def _share_saved(rr_s: np.ndarray, grid_s: float) -> float:
    """Return the share of the intervals that a grid gives in whole ms, or 0 unless nearly all.

    The milliseconds may have been rounded, with halves going either way, or cut off.
    """
    lost_ms = 1000 * (np.round(rr_s / grid_s) * grid_s - rr_s)
    share = max(np.mean(np.abs(lost_ms) < 0.501), np.mean((lost_ms > -0.001) & (lost_ms < 0.999)))
    return float(share) if share > 0.99 else 0.0
