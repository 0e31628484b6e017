"""PAM on the typical beats and rhythms of ECGs: against PTB-XL's groups, or in a user's folder."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.clustering import PAM, cluster_similarity
from hrvnet.console import progress
from hrvnet.datasets.public.ecg import PTBXL_CREDIT
from hrvnet.datasets.public.groups import HALVES, STATEMENTS, demo_patients, ptbxl_patients
from hrvnet.datasets.recordings import Channels
from hrvnet.errors import require, require_choice, require_count
from hrvnet.experiment.studies import pam_folder
from hrvnet.experiment.studies.figures import by_measure
from hrvnet.experiment.studies.outcome import Outcome, remark_notices
from hrvnet.experiment.studies.pam import collection_lines, mean_scores
from hrvnet.io import ReadOptions
from hrvnet.reports.page import Section
from hrvnet.reports.run.text import grid_rows, percent
from hrvnet.similarity import Measure
from hrvnet.similarity.representations import REPRESENTATIONS, RHYTHM_WEIGHT, RecordDistances

Collections = Sequence[Mapping[str, int]]
_TUNING, _OTHER = HALVES
_CHANCE = ("random split", "one cluster")


def run(
    measures: Mapping[str, Measure],
    source: str,
    channel: Channels,
    seed: int,
    collections: Collections,
    representation: str = "beat_rhythm",
    rhythm_weight: float = RHYTHM_WEIGHT,
    compare: Sequence[str] = ("window", "beat", "rhythm"),
    draws: int = 10,
    pool: int = 120,
    clusters: int | None = None,
    max_clusters: int = 8,
    fs_hz: float | None = None,
    leads: Sequence[str] | None = None,
    voltage: str | None = None,
    variable: str | None = None,
) -> Outcome:
    """Score each measure on the groups of `ptb-xl` or `demo`, or find the clusters of a folder.

    Each half of the patients has up to `pool` of each group, from which the collections are drawn.
    The tuning half chooses each representation's measure, and the other half gives its score.
    """
    require(isinstance(compare, list | tuple), "study.compare must be a list, such as [window].")
    shown = list(dict.fromkeys([representation, *compare]))
    for name in shown:
        require_choice("representation", name, REPRESENTATIONS)
    require(rhythm_weight >= 0, "study.rhythm_weight must not be negative.")
    if source not in ("ptb-xl", "demo"):
        options = ReadOptions(fs_hz=fs_hz, leads=leads, voltage=voltage, variable=variable)
        settings = (representation, rhythm_weight, clusters, max_clusters, options)
        return pam_folder.run(measures, source, channel, seed, *settings)
    require(clusters is None, "study.clusters is for a folder. Here the groups set the number.")
    require_count("study.draws", draws)
    needed = _needed(collections)
    require_count("study.pool", pool, least=max(needed.values()))
    people = demo_patients(needed, seed) if source == "demo" else ptbxl_patients(needed, pool, seed)
    read = pam_folder.Described.of({p.record: partial(p.read, channel) for p in people})
    rows = [(p.record, p.group, p.half) for p in people if p.record in read.descriptions]
    table = pd.DataFrame(rows, columns=["record", "label", "half"])
    table.insert(1, "sample", [read.descriptions[record].sample for record in table["record"]])
    scores, assignments = [], []
    for half in HALVES:
        own = table[table["half"] == half].drop(columns="half").reset_index(drop=True)
        drawn = list(_drawn(own, collections, draws, seed))
        scores += [{"half": half, **row} for draw in drawn for row in draw.chance_scores()]
        for name, measure in progress(measures.items(), half.replace("_", " ").capitalize()):
            distances = RecordDistances([read.descriptions[r] for r in own["record"]], measure)
            for kind, draw in itertools.product(shown, drawn):
                matrix = distances.among(kind, draw.members.index.to_numpy(), rhythm_weight)
                found = PAM(draw.groups, "precomputed").fit_predict(matrix)
                scores.append({"half": half, **draw.scored(kind, name, found)})
                if (half, kind) == (_OTHER, representation):
                    case = {"collection": draw.collection, "aligned": True, "draw": draw.number}
                    assignments.append(draw.members.assign(cluster=found, measure=name, **case))
    outcome = _outcome(source, pd.DataFrame(scores), table, collections, shown)
    outcome.fingerprint, remarks = read.fingerprint(), read.remarks()
    outcome.notices += remark_notices(remarks)
    outcome.tables |= {"assignments": pd.concat(assignments, ignore_index=True), "remarks": remarks}
    return outcome


@dataclass(frozen=True)
class _Draw:
    collection: str
    number: int
    groups: int
    members: pd.DataFrame

    def scored(self, representation: str, measure: str, clusters: np.ndarray) -> dict[str, Any]:
        case = {"collection": self.collection, "groups": self.groups, "draw": self.number}
        score = cluster_similarity(self.members["label"].to_numpy(str), clusters)
        return {"representation": representation, "measure": measure, **case, "score": score}

    def chance_scores(self) -> list[dict[str, Any]]:
        in_turn = np.arange(len(self.members)) % self.groups  # The members are in random order.
        splits = zip(_CHANCE, (in_turn, 0 * in_turn), strict=True)
        return [self.scored(name, "", clusters) for name, clusters in splits]


def _needed(collections: Collections) -> dict[str, int]:
    require(
        collections and all(isinstance(sizes, Mapping) and len(sizes) > 1 for sizes in collections),
        "study.collections must list two or more groups each, as in [{healthy:30,af:45}].",
    )
    needed: dict[str, int] = {}
    for group, count in (item for sizes in collections for item in sizes.items()):
        require_choice("group", group, STATEMENTS)
        require_count(f"The number of {group} patients", count)
        needed[group] = max(count, needed.get(group, 0))
    return needed


def _drawn(table: pd.DataFrame, collections: Collections, draws: int, seed: int) -> Iterator[_Draw]:
    for (k, sizes), number in itertools.product(enumerate(collections, 1), range(1, draws + 1)):
        rng, rows = np.random.default_rng([seed, k, number]), []
        for group, count in sizes.items():
            own = np.flatnonzero(table["label"] == group)
            require(
                len(own) >= count,
                f"A half has {len(own)} usable {group} patients, and collection {k} needs {count}. "
                "Raise study.pool, or lower the number in study.collections.",
            )
            rows.append(rng.choice(own, count, replace=False))
        # PAM breaks ties by position, which must not give the groups away.
        yield _Draw(str(k), number, len(sizes), table.iloc[rng.permutation(np.concatenate(rows))])


def _outcome(
    source: str,
    scores: pd.DataFrame,
    table: pd.DataFrame,
    collections: Collections,
    shown: list[str],
) -> Outcome:
    means = mean_scores(scores, "half", "representation", "groups")
    fewest = means["groups"].min()
    overall = means[means["groups"] == fewest].groupby(["representation", "half", "measure"])
    average = overall["score"].mean()
    numbers = list(means["collection"].unique())
    summary = [["representation", "measure", "tuning half", "other half", *numbers]]
    metrics, sections, figures = {}, [], {}
    for kind in (*shown, *_CHANCE):
        best = average[kind, _TUNING].idxmax()
        metrics[kind] = {"measure": best} | {half: average[kind, half, best] for half in HALVES}
        rows = means[(means["representation"] == kind) & (means["half"] == _OTHER)]
        cells = [*(metrics[kind][half] for half in HALVES), *rows[rows["measure"] == best]["score"]]
        summary.append([kind, best, *map(percent, cells)])
        if kind in shown:
            grid = grid_rows(rows, "collection", rows["cell"])
            for half in HALVES:
                title = f"mean, {half.replace('_', ' ')}"
                grid.append([title, *(percent(average[kind, half, name]) for name in grid[0][1:])])
            figures[kind] = by_measure(rows, "collection", "score", "deviation")
            caption = {"Cluster similarity on the other half": figures[kind]}
            sections.append(Section(f"Every measure: {kind}", tables=[grid], figures=caption))
    counts = pd.crosstab(table["half"], table["label"]).loc[list(HALVES)]
    patients = [
        ["patients", *counts],
        *([str(cell) for cell in row] for row in counts.itertuples()),
    ]
    reading = (
        f"Each row's measure was chosen on the tuning half. The two halves' columns are means over "
        f"the collections of {fewest} groups. The numbered collections are the other half's."
    )
    spread = (
        f"Scores are in percent, as mean ± deviation over {scores['draw'].max()} draws. The draws "
        "of a half share patients, so other patients would differ by more than that deviation."
    )
    return Outcome(
        f"PAM clusters of the beats and rhythms of {source}",
        [reading],
        PTBXL_CREDIT if source == "ptb-xl" else "",
        "",
        metrics,
        summary,
        [
            Section("Results", tables=[summary]),
            Section(
                "Collections", text=[*collection_lines(collections), spread], tables=[patients]
            ),
            *sections,
        ],
        {"scores": scores, "means": means.drop(columns="cell"), "patients": table},
        figures,
    )
