"""The clusters of a folder of ECGs whose groups are not known."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hrvnet.clustering import Partition, cluster_similarity, partition_by_silhouette
from hrvnet.clustering.barycentre import barycentre
from hrvnet.console import counted, progress
from hrvnet.datasets.recordings import Channels, find_source, named_recordings, read_chosen
from hrvnet.errors import HrvnetError, require
from hrvnet.experiment.studies.figures import cluster_portrait, silhouette_curve
from hrvnet.experiment.studies.outcome import (
    Fingerprint,
    Outcome,
    remark_notices,
    remarks_table,
    skip_reason,
)
from hrvnet.io import ReadOptions, Signals
from hrvnet.reports.page import Section
from hrvnet.reports.run.text import percent
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.similarity import Measure
from hrvnet.similarity.representations import Description, RecordDistances, describe_ecg

_MOST_RECORDINGS, _MOST_LEADS_DRAWN, _MOST_SUBFOLDERS = 6000, 12, 12
# Recordings without the commonest lead are skipped if at least this share has it.
_USUAL_SHARE = 0.8
_FEW_RECORDINGS = 40
_VERDICTS = {
    "clear": "The data show cluster structure: {}.",
    "weak": "The data show no substantial cluster structure: {}. The clusters overlap, so read "
    "them as tendencies and not as groups.",
    "none": "The data show no real cluster structure: {}. Do not take this split for groups.",
    "outliers": "The data show no real cluster structure, only a few odd recordings: {}.",
}


@dataclass
class Described:
    """The recordings that could be described, why others were skipped, and the readers' doubts."""

    descriptions: dict[str, Description] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, readers: Mapping[str, Callable[[], Signals]]) -> Self:
        """Read and describe each recording."""
        found = cls()
        for name, read in progress(readers.items(), "Reading"):
            try:
                signals = read()
                found.descriptions[name] = describe_ecg(signals)
                if signals.warnings:
                    found.doubts[name] = " ".join(signals.warnings)
            except HrvnetError as error:
                found.skipped[name] = skip_reason(error)
        example = "".join(f" {name}: {why}" for name, why in list(found.skipped.items())[:1])
        require(
            len(found.descriptions) >= 4,
            f"Clustering needs 4 usable recordings, and there are {len(found.descriptions)}."
            + (example or " Set source to a folder with more."),
        )
        return found

    def share_a_lead(self) -> list[str]:
        """Give all recordings a lead in common, and return what to tell the user."""
        counts = Counter(lead for item in self.descriptions.values() for lead in item.beats_mv)
        [(lead, count)] = counts.most_common(1)
        if count >= _USUAL_SHARE * len(self.descriptions):
            for name in [k for k, item in self.descriptions.items() if lead not in item.beats_mv]:
                del self.descriptions[name]
                self.skipped[name] = (
                    f"It has no live lead {lead}, in which the others are compared."
                )
            return []
        mains = Counter(next(iter(item.beats_mv)) for item in self.descriptions.values())
        for name, item in self.descriptions.items():
            main = next(iter(item.beats_mv.values()))
            self.descriptions[name] = replace(item, beats_mv={"main lead": main})
        listed = ", ".join(f"{lead} in {count:,}" for lead, count in mains.most_common(4))
        return [
            f"The recordings share no lead, so one lead of each is compared ({listed}). Clusters "
            "may reflect the lead; study.representation=rhythm does not depend on it."
        ]

    def fingerprint(self) -> str:
        """Return a digest of the recordings."""
        fingerprint = Fingerprint()
        for item in self.descriptions.values():
            fingerprint.add(np.concatenate([item.window, *item.beats_mv.values()]))
        return str(fingerprint)

    def remarks(self) -> pd.DataFrame:
        """Return the skipped and the doubtful recordings."""
        return remarks_table(self.skipped, self.doubts)


def run(
    measures: Mapping[str, Measure],
    source: str,
    channel: Channels,
    seed: int,
    representation: str,
    rhythm_weight: float,
    clusters: int | None,
    max_clusters: int,
    options: ReadOptions,
) -> Outcome:
    """Cluster a folder under the first of the measures, and draw each cluster."""
    sources = named_recordings(find_source(source), options)
    require(
        len(sources) <= _MOST_RECORDINGS,
        f"{source} has {len(sources):,} recordings, and PAM holds the distances of all pairs. "
        f"Give a folder of at most {_MOST_RECORDINGS:,}.",
    )
    read = Described.of(
        {name: partial(read_chosen, s, channel, options) for name, s in sources.items()}
    )
    notices = read.share_a_lead()
    (name, measure), items = next(iter(measures.items())), list(read.descriptions.values())
    distances = RecordDistances(items, measure).among(representation, None, rhythm_weight)
    found = partition_by_silhouette(distances, max_clusters, clusters, seed)
    records, silhouette = list(read.descriptions), float(found.silhouettes.mean())
    folders = [record.partition("/")[0] * ("/" in record) for record in records]
    columns = {"sample": [item.sample for item in items], "label": folders, "cluster": found.labels}
    case = {"measure": name, "collection": "1", "aligned": True, "draw": 1}
    assignments = pd.DataFrame({"record": records, **columns, **case})
    members = assignments[["record", "cluster"]].assign(
        medoid=np.isin(range(len(items)), found.medoids),
        silhouette=found.silhouettes,
        rate_bpm=[item.rate_bpm for item in items],
        rr_change=[item.rr_change for item in items],
    )
    summary = [["cluster", "recordings", "silhouette", "rate, bpm", "RR change, %", "medoid"]]
    for (number, rows), medoid in zip(members.groupby("cluster"), found.medoids, strict=True):
        rate, change = rows["rate_bpm"].median(), 100 * rows["rr_change"].median()
        cells = [
            f"{len(rows):,}",
            f"{rows['silhouette'].mean():.2f}",
            f"{rate:.0f}",
            f"{change:.1f}",
        ]
        summary.append([str(number), *cells, records[medoid]])
    evidence = (
        f"{counted(len(found.medoids), 'cluster')} have a silhouette of {silhouette:.2f}, and a "
        f"shapeless cloud of the same spread reaches {found.chance:.2f}"
    )
    if found.structure == "none" and len(items) < _FEW_RECORDINGS:
        notices.insert(0, f"With only {len(items)} recordings, even real groups may not show.")
    figures = {"silhouette": silhouette_curve(found.by_count, found.chance)}
    portraits = _portraits(items, records, found, measure)
    sections = [
        Section(
            "Clusters",
            text=[f"The representation is {representation}, and the measure {name}.", _COLUMNS],
            tables=[summary],
            figures={"Mean silhouette for each number of clusters": figures["silhouette"]},
        ),
        *_beside_subfolders(assignments),
        Section("Medoids and barycentres", text=[_PORTRAITS], figures=portraits),
    ]
    scores = {"clusters": len(found.medoids), "silhouette": silhouette, "chance": found.chance}
    tried = pd.DataFrame(found.by_count.items(), columns=["clusters", "silhouette"])
    remarks = read.remarks()
    return Outcome(
        f"PAM clusters of {source}",
        [_VERDICTS[found.structure].format(evidence), *notices, *remark_notices(remarks)],
        "",
        read.fingerprint(),
        {**scores, "structure": found.structure, "measure": name},
        summary,
        sections,
        {"assignments": assignments, "members": members, "silhouettes": tried, "remarks": remarks},
        figures | {key.replace(" ", "-").lower(): figure for key, figure in portraits.items()},
    )


_COLUMNS = (
    "A silhouette runs from -1 to 1, and is near 0 where clusters overlap. RR change is the median "
    "change from one interval to the next: a few percent in sinus rhythm, over 10 in fibrillation."
)
_PORTRAITS = (
    "The medoid is the cluster's most central recording, and the barycentre the average of its "
    "members' typical beats. The band holds 80% of those. Below is the medoid's main lead."
)


def _portraits(
    items: list[Description], records: list[str], found: Partition, measure: Measure
) -> dict[str, Figure]:
    counts = Counter(lead for item in items for lead in item.beats_mv)
    drawn = [lead for lead, _ in counts.most_common(_MOST_LEADS_DRAWN)]
    leads = sorted(drawn, key=lambda lead: LEADS.index(lead) if lead in LEADS else len(LEADS))
    figures = {}
    for number, medoid in enumerate(found.medoids):
        own = [items[k].beats_mv for k in np.flatnonzero(found.labels == number)]
        beats = {lead: np.array([item[lead] for item in own if lead in item]) for lead in leads}
        centres = {lead: barycentre(rows, measure) for lead, rows in beats.items() if len(rows)}
        title = f"{counted(len(own), 'recording')}; medoid {records[medoid]}"
        figures[f"Cluster {number}"] = cluster_portrait(title, beats, centres, items[medoid])
    return figures


def _beside_subfolders(assignments: pd.DataFrame) -> list[Section]:
    """Compare the clusters with the subfolders, in case those are groups."""
    labels, clusters = assignments["label"].replace("", "."), assignments["cluster"]
    if not 1 < labels.nunique() <= _MOST_SUBFOLDERS:
        return []
    counts = pd.crosstab(labels, clusters)
    rows = [["subfolder", *(f"cluster {k}" for k in counts)]]
    rows += [[str(cell) for cell in row] for row in counts.itertuples()]
    found, single = (percent(cluster_similarity(labels, c)) for c in (clusters, 0 * clusters))
    text = (
        f"The subfolders steered nothing. If they are groups, the clusters score {found}, where "
        f"one cluster for everything scores {single}."
    )
    return [Section("Subfolders", text=[text], tables=[rows])]
