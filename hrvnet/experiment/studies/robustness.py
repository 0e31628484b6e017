"""How the measures respond to distortions of a template (Kiani Majd, 2016)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hrvnet.datasets.public.pressure import CREDIT, SECONDS, average_template, load_waveform
from hrvnet.errors import require_count, require_positive
from hrvnet.experiment.studies.figures import robustness_panels, waveform
from hrvnet.experiment.studies.outcome import Fingerprint, Outcome
from hrvnet.reports.page import Section
from hrvnet.reports.run.text import grid_rows
from hrvnet.similarity import DISTORTIONS, Measure, distort


def run(
    measures: Mapping[str, Measure],
    source: str,
    channel: str | int | None,
    seed: int,
    largest: Mapping[str, float],
    steps: int = 20,
    stretches: int = 5,
) -> Outcome:
    """Compare the template with copies distorted in equal steps up to `largest`."""
    require_count("study.steps", steps)
    template, fingerprint = (
        average_template(load_waveform(source, channel), stretches),
        Fingerprint(),
    )
    fingerprint.add(template)
    for kind in DISTORTIONS:
        require_positive(f"study.largest.{kind}", largest[kind])
    cases = pd.DataFrame(
        [
            (kind, step, largest[kind] * step / steps)
            for kind in DISTORTIONS
            for step in range(1, steps + 1)
        ],
        columns=["distortion", "step", "amount"],
    )
    copies = np.stack(
        [distort(template, case.distortion, case.amount, seed) for case in cases.itertuples()]
    )
    parts = []
    for name, measure in measures.items():
        distance = measure.distances(template, copies)[0]
        parts.append(cases.assign(measure=name, distance=distance, similarity=np.exp(-distance)))
    table = pd.concat(parts, ignore_index=True)
    means = table.groupby(["measure", "distortion"], sort=False)["similarity"].mean()
    flat = means.reset_index()
    grid = grid_rows(flat, "distortion", flat["similarity"].map("{:.3f}".format))
    summary = [list(column) for column in zip(*grid, strict=True)]
    summary[0][0] = "mean similarity"
    panels = robustness_panels(table)
    return Outcome(
        f"Robustness of the measures on {source}",
        ["exp(-d) depends on a measure's scale, so compare the shapes of the curves too."],
        CREDIT if source == "mimicdb" else "",
        str(fingerprint),
        {name: means[name].to_dict() for name in measures},
        summary,
        [
            Section("Results", tables=[summary], figures={"Similarity to the template": panels}),
            Section("Template", figures={"Scaled to a range of 1": waveform(template, SECONDS)}),
        ],
        {"robustness": table},
        {"robustness": panels},
    )
