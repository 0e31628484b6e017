"""A synthetic cohort with a table of columns, as a user would bring it."""

import numpy as np
import pandas as pd

from tests.support import QUICK


def write_people(folder, count=48, seed=0):
    """`pulse` shows in the intervals; `label` and `risk` follow from age and sex alone."""
    rng, rows = np.random.default_rng(seed), []
    folder.mkdir()
    for k in range(count):
        pulse, age = rng.uniform(55, 95), int(rng.integers(30, 90))
        waves = 30 * np.sin(np.arange(700) / rng.uniform(2, 6)) + rng.normal(0, 10, 700)
        np.savetxt(folder / f"r{k}.txt", 60000 / pulse + waves, "%.0f")
        rows.append(
            {
                "file": f"r{k}.txt",
                "subject": f"s{k}",
                "label": "ill" if age >= 60 else "healthy",
                "Pulse (bpm)": round(pulse + rng.normal(0, 2), 1),
                "Age": age,
                "Gender": "FM"[k % 2],
                "risk": round(age / 10 - 9 + 3 * (k % 2), 2),
                "p_wave": "=1+1",
            }
        )
    table = pd.DataFrame(rows)
    table.to_csv(folder / "labels.csv", index=False)
    return table


def on(folder, model="hrv_logistic"):
    return ["dataset=rr_folder", f"dataset.path='{folder}'", f"model={model}", *QUICK]
