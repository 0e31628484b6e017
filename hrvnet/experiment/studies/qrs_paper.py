"""The label-guided protocol of Chang et al. (2005), with added noise."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.clustering import TwoStepClustering
from hrvnet.clustering.guided import guided_search
from hrvnet.console import progress
from hrvnet.datasets.heartbeats import CREDIT, load_heartbeats
from hrvnet.errors import require, require_count
from hrvnet.experiment.studies.beat_results import assignment_table, record_row, totals
from hrvnet.experiment.studies.figures import by_measure
from hrvnet.experiment.studies.outcome import Fingerprint, Outcome
from hrvnet.reports.page import Section
from hrvnet.reports.run.published import QRS_ACCURACY
from hrvnet.reports.run.text import grid_rows, percent
from hrvnet.similarity import Measure

_MOST_BEATS = 12_000


def run(
    measures: Mapping[str, Measure],
    source: str,
    channel: str | int | None,
    seed: int,
    starts: int = 10,
    records: Sequence[int] | None = None,
    annotator: str | None = None,
    hum_mv: Sequence[float] = (),
    white_mv: Sequence[float] = (),
) -> Outcome:
    """Search each record's thresholds with its labels; then keep them, and add each noise."""
    require_count("study.starts", starts)
    noises = {f"hum {level:g} mV": (level, 0.0) for level in hum_mv}
    noises |= {f"white {level:g} mV": (0.0, level) for level in white_mv}
    fingerprint, rows, noisy, assignments = Fingerprint(), [], [], []
    for record in progress(list(load_heartbeats(source, records, channel, annotator)), "Records"):
        beats, used = record.windows()
        require(
            record.labels is not None and len(beats) <= _MOST_BEATS,
            f"This protocol needs labelled beats, at most {_MOST_BEATS:,}. Use experiment=qrs.",
        )
        assert record.labels is not None
        labels = record.labels[used]
        fingerprint.add(beats)
        firsts = np.random.default_rng(seed).permutation(len(beats))[:starts].tolist()
        variants = {name: record.windows(*levels, seed=seed)[0] for name, levels in noises.items()}
        for name, measure in measures.items():
            best = guided_search(beats, labels, measure, firsts)
            for noise, values in {"none": beats, **variants}.items():
                started = time.perf_counter()
                clusters = TwoStepClustering(measure, **best.settings).fit_predict(values)
                row = record_row(record, name, labels, clusters, time.perf_counter() - started)
                noisy.append({**row, "noise": noise})
                if noise == "none":
                    wrong_alone = int(np.sum((clusters == -1) & (labels != "Q")))
                    rows.append({**row, "wrong_alone": wrong_alone, **best.settings})
                    assignments.append(assignment_table(record, name, used, clusters))
    table, noise_table = pd.DataFrame(rows).drop(columns="refine"), pd.DataFrame(noisy)
    published = QRS_ACCURACY if source == "mitdb" else {}
    table["published"] = [
        published.get(r.record, {}).get(r.measure, np.nan) / 100 for r in table.itertuples()
    ]
    metrics = {name: _measure_totals(table, noise_table, name) for name in measures}
    overall = published.get("all", {}) if records is None else {}
    lines: dict[str, Any] = {
        "accuracy, %": lambda name, m: percent(m["accuracy"]),
        "published": lambda name, m: f"{overall[name]:.2f}" if name in overall else "",
        "if beats alone were right": lambda name, m: percent(m["accuracy_if_alone_right"]),
        "clusters a record": lambda name, m: f"{m['clusters']:.1f}",
        "first threshold": lambda name, m: f"{m['threshold_mean']:.3f} ± {m['threshold_std']:.3f}",
        "seconds": lambda name, m: f"{m['seconds']:.1f}",
    }
    summary = [
        ["", *measures],
        *([title, *(cell(*item) for item in metrics.items())] for title, cell in lines.items()),
    ]
    summary += [
        [f"with {noise}", *(percent(m["noise"][noise]) for m in metrics.values())]
        for noise in noises
    ]
    cells = table["accuracy"].map(percent) + table["published"].map(
        lambda v: f" ({percent(v)})" if v > 0 else ""
    )
    figure = by_measure(table, "record", "accuracy")
    return Outcome(
        f"QRS clusters of {source}, with thresholds chosen by the labels",
        [
            "The labels chose each record's thresholds, so this is an upper bound. "
            "See experiment=qrs."
        ],
        CREDIT if source == "mitdb" else "",
        str(fingerprint),
        metrics,
        summary,
        [
            Section("Results", tables=[summary], figures={"Accuracy by record": figure}),
            Section(
                "Accuracy of each record, % (published)", tables=[grid_rows(table, "record", cells)]
            ),
        ],
        {
            "records": table,
            "noise": noise_table,
            "assignments": pd.concat(assignments, ignore_index=True),
        },
        {"accuracy": figure},
    )


def _measure_totals(table: pd.DataFrame, noise_table: pd.DataFrame, measure: str) -> dict[str, Any]:
    rows, noisy = table[table["measure"] == measure], noise_table[noise_table["measure"] == measure]
    figures = totals(rows)
    return {
        **figures,
        "accuracy_if_alone_right": figures["accuracy"]
        + rows["wrong_alone"].sum() / figures["beats"],
        "threshold_mean": rows["threshold"].mean(),
        "threshold_std": rows["threshold"].std(ddof=0),
        "noise": {
            noise: totals(own)["accuracy"] for noise, own in noisy.groupby("noise", sort=False)
        },
    }
