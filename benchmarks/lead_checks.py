"""How the checks of an ECG's leads fare on real records: as stored, and without names or unit."""

import argparse
import time
from collections import Counter

import numpy as np

from hrvnet import HrvnetError
from hrvnet.io import ReadOptions, Signals, read_leads, recordings
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.locations import data_dir
from hrvnet.signals.ecg.channels import LEADS

CHEST = list(range(6, 12))
ORDERS = {
    "standard": list(range(12)),
    "MIMIC": [0, 1, 2, 3, 5, 4, *CHEST],
    "limb leads last": [0, 1, *CHEST, 2, 3, 4, 5],
    "alphabetical": [5, 4, 3, 0, 1, 2, *CHEST],
    "Cabrera": [4, 0, 3, 1, 5, 2, *CHEST],
}


def outcome(signals: Signals, order: str, factor: float) -> str:
    """Return what becomes of a record as a bare array, in another order and unit."""
    values = signals.values * factor
    values[3] *= -1 if order == "Cabrera" else 1
    try:
        found = read_leads(values[ORDERS[order]], ReadOptions(fs_hz=signals.fs_hz))
    except HrvnetError:
        return "refused"
    restored = found.values[[found.names.index(lead) for lead in LEADS]]
    return "restored" if np.allclose(restored, signals.values, atol=1e-4) else "WRONG"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=500, help="of each database")
    limit = parser.parse_args().records
    for name in ("ecg-arrhythmia", "ptb-xl"):
        sources, counts, seconds = recordings(data_dir() / name, "ecg")[:limit], Counter(), 0.0
        for k, source in enumerate(sources):
            start = time.process_time()
            signals = read_leads(source)
            seconds += time.process_time() - start
            stored = read_wfdb(source.path.with_suffix("")).values
            counts["changed"] += not np.array_equal(signals.values, stored)
            counts.update(f"warned: {warning[:12]}" for warning in signals.warnings)
            for j, order in enumerate(ORDERS):
                counts[f"{order}: {outcome(signals, order, 1000.0 ** ((k + j) % 3 - 1))}"] += 1
            swapped = ReadOptions(fs_hz=signals.fs_hz, leads=LEADS)
            warnings = read_leads(signals.values[ORDERS["MIMIC"]], swapped).warnings
            counts["aVL and aVF misnamed: warned"] += any("do not give" in w for w in warnings)
        print(f"{name}: {len(sources)} records, {1000 * seconds / len(sources):.1f} ms each")
        print("\n".join(f"  {what}: {count}" for what, count in sorted(counts.items())))
