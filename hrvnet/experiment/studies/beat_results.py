"""The tables, scores and report that the studies of QRS clusters share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hrvnet.clustering.scores import majority_labels
from hrvnet.console import counted, progress
from hrvnet.datasets.heartbeats import CREDIT, TUNING_RECORDS, Heartbeats
from hrvnet.errors import HrvnetError
from hrvnet.experiment.studies.figures import by_measure, cluster_templates
from hrvnet.experiment.studies.outcome import (
    Fingerprint,
    Outcome,
    remark_notices,
    remarks_table,
    skip_reason,
)
from hrvnet.reports.page import Section
from hrvnet.reports.run.text import grid_rows, percent

_MOST_SHOWN = 60
_COLUMNS: dict[str, Callable[[dict[str, Any]], str]] = {
    "beats": lambda n: f"{n['beats']:,}",
    "accuracy, %": lambda n: percent(n["accuracy"]),
    "V sensitivity": lambda n: percent(n["v_sensitivity"]),
    "V predictivity": lambda n: percent(n["v_predictivity"]),
    "clusters a record": lambda n: f"{n['clusters']:.1f}",
    "most": lambda n: str(n["most_clusters"]),
    "alone": lambda n: f"{n['alone']:,}",
    "seconds": lambda n: f"{n['seconds']:.1f}",
}


class BeatResults:
    """The clusters of one record after another. Labels, if there are any, only score them."""

    def __init__(self) -> None:
        self.fingerprint = Fingerprint()
        self.doubts: dict[str, str] = {}
        self._skipped: dict[str, str] = {}
        self._rows: list[dict[str, Any]] = []
        self._assignments: list[pd.DataFrame] = []
        self._figures: dict[str, Figure] = {}

    def collect(
        self, readers: Mapping[str, Callable[[], Heartbeats]], cluster: Callable[[Heartbeats], None]
    ) -> None:
        """Read and cluster each record. One that fails is skipped, unless all do."""
        for name, read in progress(readers.items(), "Records"):
            try:
                record = read()
                if record.leads and record.leads.warnings:
                    self.doubts[name] = " ".join(record.leads.warnings)
                cluster(record)
            except HrvnetError as error:
                self._skipped[name] = skip_reason(error)
        if len(self._skipped) == len(readers):
            name, why = next(iter(self._skipped.items()))
            raise HrvnetError(f"No record can be used. {name}: {why}" if len(readers) > 1 else why)

    def add(
        self,
        record: Heartbeats,
        measure: str,
        used: np.ndarray,
        clusters: np.ndarray,
        seconds: float,
        beats: np.ndarray,
        leads: Sequence[str] = (),
        intervals: np.ndarray | None = None,
    ) -> None:
        """Take in the clusters of the beats `used`; the rest is for `cluster_templates`."""
        labels = None if record.labels is None else record.labels[used]
        self._rows.append(record_row(record, measure, labels, clusters, seconds))
        self._assignments.append(assignment_table(record, measure, used, clusters))
        figure = cluster_templates(beats, clusters, labels, leads, intervals)
        self._figures[f"{record.record}-{measure}"] = figure

    def outcome(self, source: str, *captions: str) -> Outcome:
        """Return the scores and the report. `captions` explain the templates further."""
        table = pd.DataFrame(self._rows)
        parts = {"all": table}
        if source == "mitdb":
            tuned = table["record"].isin(map(str, TUNING_RECORDS))
            parts |= {"tuning_half": table[tuned], "other_half": table[~tuned]}
        metrics = {
            name: {
                part: totals(own)
                for part, rows in parts.items()
                if len(own := rows[rows["measure"] == name])
            }
            for name in table["measure"].unique()
        }
        summary = [["measure", "records", *_COLUMNS]] + [
            [name, f"{part.replace('_', ' ')} ({n['records']})", *(f(n) for f in _COLUMNS.values())]
            for name, own in metrics.items()
            for part, n in own.items()
        ]
        scored = table.dropna(subset="accuracy")
        cells = table["accuracy"].map(percent) + " (" + table["clusters"].astype(str) + ")"
        overview = Section("Results", text=[_SCORING] if len(scored) else [], tables=[summary])
        overview.folded["Accuracy (clusters) of each record"] = grid_rows(table, "record", cells)
        if len(scored) > 1:
            overview.figures["Accuracy by record"] = by_measure(scored, "record", "accuracy")
        more = len(self._figures) - _MOST_SHOWN
        templates = Section(
            "Templates",
            text=[
                _TEMPLATES,
                *captions,
                f"The folder templates has {more:,} more." if more > 0 else "",
            ],
            figures=dict(list(self._figures.items())[:_MOST_SHOWN]),
        )
        remarks = remarks_table(self._skipped, self.doubts)
        tables = {"records": table, "assignments": pd.concat(self._assignments, ignore_index=True)}
        return Outcome(
            f"QRS clusters of {source}, without labels",
            [*_label_notices(table), *remark_notices(remarks)],
            CREDIT if source == "mitdb" else "",
            str(self.fingerprint),
            metrics,
            summary,
            [overview, templates],
            tables | {"remarks": remarks},
            {f"templates/{name}": figure for name, figure in self._figures.items()},
        )


_SCORING = (
    "Each cluster takes the class of most of its beats, as if its template had been labelled. "
    "V sensitivity is the share of ventricular beats that then have the class V, and V "
    "predictivity the share of the beats with the class V that are ventricular, both in percent."
)
_TEMPLATES = "Each cluster's mean, the band of 90% of its beats, its majority class and its count."


def _label_notices(table: pd.DataFrame) -> list[str]:
    bare = table["record"][table["accuracy"].isna()].nunique()
    if bare == table["record"].nunique():
        return ["The beats have no reviewed labels, so there is no accuracy."]
    unscored = [f"The scores leave out {counted(bare, 'record')} without reviewed labels."]
    return ["No labels steer this clustering. Beats left alone count as class Q."] + (
        unscored if bare else []
    )


def record_row(
    record: Heartbeats,
    measure: str,
    labels: np.ndarray | None,
    clusters: np.ndarray,
    seconds: float,
) -> dict[str, Any]:
    """Return the figures of one record. The gathered one-beat clusters count as one cluster."""
    scores = dict.fromkeys(("accuracy", "v_beats", "v_called", "v_right"), np.nan)
    if labels is not None:
        called = majority_labels(labels, clusters)
        scores = {
            "accuracy": np.mean(called == labels),
            "v_beats": np.sum(labels == "V"),
            "v_called": np.sum(called == "V"),
            "v_right": np.sum((called == "V") & (labels == "V")),
        }
    return {
        "record": record.record,
        "measure": measure,
        "beats": len(clusters),
        "accuracy": scores.pop("accuracy"),
        "clusters": len(np.unique(clusters)),
        "alone": int((clusters == -1).sum()),
        "seconds": seconds,
        **scores,
    }


def assignment_table(
    record: Heartbeats, measure: str, used: np.ndarray, clusters: np.ndarray
) -> pd.DataFrame:
    """Return one row for each beat."""
    labels = "" if record.labels is None else record.labels[used]
    columns = {"record": record.record, "sample": record.samples[used], "label": labels}
    return pd.DataFrame({**columns, "cluster": clusters, "measure": measure})


def totals(rows: pd.DataFrame) -> dict[str, Any]:
    """Return the figures of several records. The scores are over all their labelled beats."""

    def share(part: pd.Series, whole: pd.Series) -> float:
        return float(part.sum() / whole.sum()) if whole.sum() else np.nan

    scored = rows.dropna(subset="accuracy")
    return {
        "records": len(rows),
        "beats": int(rows["beats"].sum()),
        "accuracy": share(scored["accuracy"] * scored["beats"], scored["beats"]),
        "v_sensitivity": share(scored["v_right"], scored["v_beats"]),
        "v_predictivity": share(scored["v_right"], scored["v_called"]),
        "clusters": float(rows["clusters"].mean()),
        "most_clusters": int(rows["clusters"].max()),
        "alone": int(rows["alone"].sum()),
        "seconds": float(rows["seconds"].sum()),
    }
