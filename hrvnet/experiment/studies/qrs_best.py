"""Clustering of QRS complexes by all leads and by timing, without labels."""

import time
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hrvnet.clustering import AdaptiveClustering, Complexes, cut_complexes
from hrvnet.datasets.heartbeats import Heartbeats, heartbeat_readers
from hrvnet.datasets.recordings import Channels
from hrvnet.errors import require, require_count
from hrvnet.experiment.studies.beat_results import BeatResults
from hrvnet.experiment.studies.outcome import Outcome
from hrvnet.io import ReadOptions
from hrvnet.io.readers.wfdb.annotations import MOST_CLUSTERS, cluster_annotations
from hrvnet.similarity import Measure

_MOST_LEADS_DRAWN = 3
# Noise alone gives a little over 1, and the noisiest record of mitdb's tuning half 4.
_LEAST_SIGNAL_TO_NOISE = 2.0
_CAPTION = (
    "RR is the median interval before the cluster's beats, as a share of the usual interval around "
    "them: below 100% they are premature. The leads are filtered, and at most the three clearest "
    "are drawn."
)


def run(
    measures: Mapping[str, Measure],
    source: str,
    channel: Channels,
    seed: int,
    threshold: float = 6.0,
    max_clusters: int = 30,
    prematurity: float = 0.35,
    refine: int = 3,
    reach: float = 5.0,
    records: Sequence[int | str] | None = None,
    annotator: str | None = None,
    fs_hz: float | None = None,
    leads: Sequence[str] | None = None,
    voltage: str | None = None,
    variable: str | None = None,
) -> Outcome:
    """Cluster each record with `AdaptiveClustering`, and write its clusters as annotations."""
    require_count("study.max_clusters", max_clusters, least=2)
    require(max_clusters <= MOST_CLUSTERS, f"study.max_clusters must be at most {MOST_CLUSTERS}.")
    settings = (threshold, max_clusters, prematurity, refine, reach, seed)
    found, files, overviews = BeatResults(), {}, []

    def cluster(record: Heartbeats) -> None:
        assert record.leads is not None
        used = record.complete()
        beats = cut_complexes(record.leads.values, record.fs_hz, record.samples)[used]
        samples = record.samples[used]
        found.fingerprint.add(beats.shapes_mv)
        for name, measure in measures.items():
            started = time.perf_counter()
            model = AdaptiveClustering(measure, *settings)
            clusters, seconds = model.fit_predict(beats), time.perf_counter() - started
            drawn = np.sort(np.argsort(-model.signal_to_noise_)[:_MOST_LEADS_DRAWN])
            names = [record.leads.names[k] for k in drawn]
            shapes, intervals = beats.shapes_mv[:, drawn], np.exp(beats.timing[:, 0])
            found.add(record, name, used, clusters, seconds, shapes, names, intervals)
            overviews.append(
                _overview(record.record, beats, samples, clusters).assign(measure=name)
            )
            folder = f"annotations/{name}/" if len(measures) > 1 else "annotations/"
            marks = cluster_annotations(samples, clusters, record.fs_hz)
            files[f"{folder}{record.record}.clu"] = marks
        if doubts := _doubts(record.leads.names, beats, model.signal_to_noise_):
            found.doubts[record.record] = " ".join([*record.leads.warnings, *doubts])

    options = ReadOptions(fs_hz=fs_hz, leads=leads, voltage=voltage, variable=variable)
    found.collect(heartbeat_readers(source, records, channel, annotator, True, options), cluster)
    outcome = found.outcome(source, _CAPTION)
    outcome.tables["clusters"], outcome.files = pd.concat(overviews, ignore_index=True), files
    return outcome


def _overview(
    record: str, beats: Complexes, samples: np.ndarray, clusters: np.ndarray
) -> pd.DataFrame:
    """Return each cluster's size, its timing, and the beat nearest to its mean."""
    rows = []
    for number in np.unique(clusters):
        members = np.flatnonzero(clusters == number)
        shapes = beats.shapes_mv[members]
        typical = members[np.square(shapes - shapes.mean(0)).sum((1, 2)).argmin()]
        before, after = np.exp(np.median(beats.timing[members], 0)).round(3)
        rows.append((record, number, len(members), samples[typical], before, after))
    columns = ["record", "cluster", "beats", "typical_sample", "rr_before", "rr_after"]
    return pd.DataFrame(rows, columns=columns)


def _doubts(leads: Sequence[str], beats: Complexes, signal_to_noise: np.ndarray) -> list[str]:
    doubts = [
        f"Lead {name} is flat, missing or noisy at {share:.0%} of the beats."
        for name, share in zip(leads, 1 - beats.usable.mean(0), strict=True)
        if share > 0.25
    ]
    if signal_to_noise.max() < _LEAST_SIGNAL_TO_NOISE:
        doubts.append("In no lead do the beats stand out from noise, so its clusters mean little.")
    return doubts
