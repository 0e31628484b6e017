"""PAM clustering of 10-second ECGs (Kiani Majd, 2016)."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hrvnet.clustering import PAM, cluster_similarity
from hrvnet.console import progress, say
from hrvnet.datasets.public.groups import draw_windows, load_groups
from hrvnet.datasets.recordings import single_channel
from hrvnet.errors import require_count
from hrvnet.experiment.studies.figures import by_measure
from hrvnet.experiment.studies.outcome import Fingerprint, Outcome
from hrvnet.reports.page import Section
from hrvnet.reports.run.published import PAM_SCORES
from hrvnet.reports.run.text import grid_rows, percent
from hrvnet.signals.ecg.windows import align_on_peak
from hrvnet.similarity import Measure

_STAND_INS = (
    "These groups stand in for the thesis's databases, and each comes from other equipment. "
    "The scores are not comparable with the published ones."
)


def run(
    measures: Mapping[str, Measure],
    source: str,
    channel: str | int | None,
    seed: int,
    collections: Sequence[Mapping[str, int]],
    per_group: int = 30,
    draws: int = 10,
    denoise: bool = True,
) -> Outcome:
    """Cluster random windows of each collection under each measure, with and without alignment.

    If the source lacks a group that `collections` names, its own groups form one collection, with
    `per_group` windows each.
    """
    require_count("study.draws", draws)
    groups, skipped = load_groups(source, single_channel(channel))
    notices = [f"Skipped {name}: {reason}" for name, reason in skipped.items()]
    if not {group for sizes in collections for group in sizes} <= set(groups):
        collections = [dict.fromkeys(groups, per_group)]
        say(f"One collection of {per_group} windows from each of: {', '.join(groups)}")
    for sizes in collections:
        for group, count in sizes.items():
            require_count(f"The number of {group} windows", count)
    fingerprint, scores, assignments = Fingerprint(), [], []
    for draw in progress(range(1, draws + 1), "Draws"):
        rng = np.random.default_rng([seed, draw])
        needed = {group: max(sizes.get(group, 0) for sizes in collections) for group in groups}
        pool = {
            group: draw_windows(groups[group], n, denoise, rng) for group, n in needed.items() if n
        }
        for number, sizes in enumerate(collections, 1):
            # PAM breaks ties by position, which must not give the groups away.
            members = [(*window, group) for group, n in sizes.items() for window in pool[group][:n]]
            table = pd.DataFrame(members, columns=["record", "sample", "series", "label"])
            table = table.iloc[rng.permutation(len(table))]
            series = np.stack(table.pop("series"))
            fingerprint.add(series)
            versions = {False: series, True: np.stack([align_on_peak(row) for row in series])}
            for aligned, name in itertools.product(versions, measures):
                clusters = PAM(len(sizes), measures[name]).fit_predict(versions[aligned])
                case = {
                    "measure": name,
                    "collection": str(number),
                    "aligned": aligned,
                    "draw": draw,
                }
                scores.append({**case, "score": cluster_similarity(table["label"], clusters)})
                assignments.append(table.assign(cluster=clusters, **case))
    means = mean_scores(pd.DataFrame(scores), "aligned")
    contents = collection_lines(collections)
    sections = [
        Section(
            "Collections", text=[*contents, f"Mean ± deviation over {draws} draws, in percent."]
        )
    ]
    summary, figures, metrics = [["collection", *measures]], {}, {}
    for name, rows in (
        ("aligned", means[means["aligned"]]),
        ("unaligned", means[~means["aligned"]]),
    ):
        grid = grid_rows(rows, "collection", rows["cell"])
        summary += [[f"{row[0]} {name}", *row[1:]] for row in grid[1:]]
        figures[name] = by_measure(rows, "collection", "score", "deviation")
        sections.append(
            Section(f"Peaks {name}", tables=[grid], figures={"Cluster similarity": figures[name]})
        )
        metrics[name] = rows.groupby("measure", sort=False)["score"].mean().to_dict()
    if source == "thesis":
        published = [
            [key, *(f"{value:.2f}" for value in row.values())] for key, row in PAM_SCORES.items()
        ]
        sections.append(
            Section(
                "Published, peaks aligned", tables=[[["collection", *PAM_SCORES["1"]], *published]]
            )
        )
    elif source != "demo" and len(collections) > 1:
        notices.insert(0, _STAND_INS)
    credit = "Fantasia, Long-Term AF, Long-Term ST and PTB, by their authors, from PhysioNet."
    return Outcome(
        f"PAM clusters of {source}",
        notices,
        credit if source == "thesis" else "",
        str(fingerprint),
        metrics,
        summary,
        sections,
        {
            "scores": pd.DataFrame(scores),
            "means": means.drop(columns="cell"),
            "assignments": pd.concat(assignments, ignore_index=True),
        },
        figures,
    )


def mean_scores(scores: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Return the mean and deviation over the draws of each case, and both as a table's `cell`."""
    by_case = scores.groupby([*keys, "collection", "measure"], sort=False)["score"]
    means = pd.DataFrame({"score": by_case.mean(), "deviation": by_case.std(ddof=0)}).reset_index()
    return means.assign(cell=means["score"].map(percent) + " ± " + means["deviation"].map(percent))


def collection_lines(collections: Sequence[Mapping[str, int]]) -> list[str]:
    """Return each collection's number and groups."""
    return [
        f"{k}: " + ", ".join(f"{n} {group}" for group, n in sizes.items())
        for k, sizes in enumerate(collections, 1)
    ]
