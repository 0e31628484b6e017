"""Several runs in one table."""

import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hrvnet.console import say
from hrvnet.errors import require
from hrvnet.evaluation import metrics
from hrvnet.evaluation.scoring import (
    HEADING,
    Scoring,
    scoring_by_metrics,
    summary_scoring,
)
from hrvnet.io.results import PARTS, flatten, read_run_json
from hrvnet.reports.run.published import published_headline
from hrvnet.reports.run.records import headline_table
from hrvnet.reports.run.text import (
    caveats,
    deviation,
    interval_text,
    mean_text,
    upgrade_results,
)

_NOT_OF_THE_METHOD = ("seed", "split.seed", "run_dir", "logger.", "threads", "by")
# The settings of a dataset that say where its records come from, not how they are prepared.
_SOURCE = ("name", "path", "seed")


class _Run(NamedTuple):
    name: str
    results: dict[str, Any]
    table: pd.DataFrame

    @property
    def scoring(self) -> Scoring:
        return summary_scoring(self.results["metrics"]["segment"])


def find_runs(folders: Sequence[Path]) -> dict[Path, dict[str, Any]]:
    """Return the results of the runs with a test in or below the folders."""
    runs = {}
    for folder in folders:
        require(folder.is_dir(), f"There is no folder {folder}. Give a run or a sweep folder.")
        markers = [*folder.rglob("config.json"), *folder.rglob("results.json")]
        paths = {
            marker.parent for marker in markers if "wandb" not in marker.relative_to(folder).parts
        }
        for path in sorted(paths, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(9), str(p))):
            results = (
                read_run_json(path / "results.json") if (path / "results.json").exists() else {}
            )
            if results.get("command") in ("train", "evaluate") and results["metrics"]:
                runs[path.resolve()] = results
            else:
                say(f"Left out, as it is no finished run with a test: {path}")
    require(runs, f"No finished training run or evaluation lies in {', '.join(map(str, folders))}.")
    return runs


def compare(runs: dict[Path, dict[str, Any]], baseline: Path | None = None) -> pd.DataFrame:
    """Return one row for each run, with the difference of its `headline` metric from a baseline's.

    Only runs that tested the same records in the same folds, against the same truth, are paired.
    Their baseline is the given run if it is among them, and otherwise the first. The interval of
    a difference comes from resampling the same subjects for both.
    """
    order = sorted(runs, key=lambda path: path != (baseline and baseline.resolve()))
    root = Path(os.path.commonpath([path.parent for path in runs]))
    varying = _varying_settings([results["config"] for results in runs.values()])
    baselines: list[_Run] = []
    rows = {}
    for path in order:
        table = headline_table(runs[path], path)
        run = _Run(path.relative_to(root).as_posix(), upgrade_results(runs[path], path), table)
        paired, remarks = next(filter(None, (_pair(run, base) for base in baselines)), ({}, []))
        if not paired:
            baselines.append(run)
        config, scores = flatten(run.results["config"]), run.results["metrics"]
        segment, subject = metrics.headline_summary(scores), scores.get("subject", {})
        headline = run.scoring.headline
        rows[path] = {
            "run": run.name,
            **{part: config[f"{part}.name"] for part in PARTS},
            **({"target": target} if (target := run.results["dataset"].get("target")) else {}),
            "settings": " ".join(f"{key}={config[key]}" for key in varying if key in config),
            **segment["mean"],
            f"{headline}_std": deviation(segment, headline),
            f"{headline}_low": segment["ci95"][headline][0],
            f"{headline}_high": segment["ci95"][headline][1],
            "subjects_right": subject.get("correct"),
            "subjects": subject.get("count"),
            "baseline": "",
            **dict.fromkeys(("difference", "difference_low", "difference_high"), np.nan),
            **paired,
            "published": (published_headline(run.results["config"]) or [""])[0],
            "notes": " ".join([*caveats(run.results), *remarks]),
            "headline": headline,
        }
    return pd.DataFrame([rows[path] for path in runs])


def _pair(run: _Run, base: _Run) -> tuple[dict[str, Any], list[str]] | None:
    """Return the columns of a run's difference from a baseline and its caveats, if it has one."""
    scoring = run.scoring
    same_samples = run.results["fingerprint"] == base.results["fingerprint"]
    source, base_source = (
        [one.results["config"]["dataset"].get(key) for key in _SOURCE] for one in (run, base)
    )
    if scoring is not base.scoring or not (same_samples or source == base_source):
        return None
    # Under one fingerprint, other segments of the same records mean another split.
    keys = (
        ["subject", "record", "segment"]
        if same_samples and "segment" in run.table
        else ["subject", "record"]
    )
    if _tested(run.table, keys) != _tested(base.table, keys):
        return None
    if (cut := scoring.comparable(run.table, base.table)) is None:
        return None
    remarks = []
    if not same_samples:
        remarks.append(
            "It is paired by its records' names, as its baseline's data are not identical."
        )
    classes = metrics.table_classes(cut[0])
    before, after = (
        [len(metrics.table_classes(t)) for t in two] for two in ((run.table, base.table), cut)
    )
    if after != before:
        remarks.append(f"Its difference is over the classes that both score: {', '.join(classes)}.")
    value, (low, high) = metrics.difference(*cut, scoring.task)
    columns = {"difference": value, "difference_low": low, "difference_high": high}
    return {"baseline": base.name, **columns}, remarks


def _tested(table: pd.DataFrame, keys: list[str]) -> set[tuple[Any, ...]]:
    """Return what each fold tested. Folds count by their order, as an evaluation has no number."""
    return set(zip(table["fold"].rank(method="dense"), *(table[key] for key in keys), strict=True))


def comparison_rows(table: pd.DataFrame, headline: str | None = None) -> list[list[str]]:
    """Return the comparison as text, without columns that are empty or in the notes.

    A `headline` keeps the runs of that task alone.
    """

    def cells(row: dict[str, Any]) -> dict[str, str]:
        name = row["headline"]
        scoring = scoring_by_metrics([name])
        text = partial(scoring.text, name)
        bounds = interval_text([row["difference_low"], row["difference_high"]], text)
        people = pd.notna(row["subjects"]) and f"{row['subjects_right']:.0f}/{row['subjects']:.0f}"
        sign = "+" * (row["difference"] >= 0)
        paired = row["baseline"] and f"{sign}{text(row['difference'])} ({bounds})"
        return {
            **{key: row[key] for key in ("run", *PARTS, "settings")},
            "target": row.get("target", ""),
            scoring.title: mean_text(row[name], row[f"{name}_std"], text),
            "95% interval": interval_text([row[f"{name}_low"], row[f"{name}_high"]], text),
            **{HEADING[other]: scoring.text(other, row[other]) for other in scoring.beside},
            "subjects": people or "",
            "difference (95%)": paired,
            "from run": row["baseline"],
            "published": row["published"],
        }

    shown = table[table["headline"] == headline] if headline else table
    text = pd.DataFrame(map(cells, shown.to_dict("records"))).fillna("")
    text = text.loc[:, (text != "").any()].drop(columns=_common_parts(table))
    return [list(text.columns), *text.to_numpy().tolist()]


def comparison_notes(table: pd.DataFrame) -> list[str]:
    """Return what all runs share, then each caveat once, with the runs that it applies to."""
    common = ", ".join(f"{part}={table[part].iloc[0]}" for part in _common_parts(table))
    groups = table[table["notes"] != ""].groupby("notes")["run"]
    notes = [f"Run {', '.join(runs)}: {note}" for note, runs in groups]
    return [f"All runs: {common}.", *notes] if common else notes


def by_training_size(
    runs: dict[Path, dict[str, Any]], headline: str | None = None
) -> pd.DataFrame | None:
    """Return the headline by `model` and `size`, if runs on the same data vary train_per_class.

    Runs that differ in their seeds alone are repeats, and a pretrained start counts as another
    model. None if they differ in anything else. A `headline` keeps the runs of that task alone.
    """
    rows = []
    for path, results in runs.items():
        config = flatten(results["config"])
        if config.get("split.train_per_class") is None:
            continue
        summary = metrics.headline_summary(upgrade_results(results, path)["metrics"])
        size, name = config.pop("split.train_per_class"), summary_scoring(summary).headline
        rest = {k: v for k, v in config.items() if not k.startswith(_NOT_OF_THE_METHOD)}
        model = config["model.name"] + (", pretrained" if config.get("pretrained") else "")
        if headline in (None, name):
            data = (results["fingerprint"], name)
            rows.append(
                {
                    "model": model,
                    "size": size,
                    name: summary["mean"][name],
                    "data": data,
                    "rest": str(rest),
                }
            )
    table = pd.DataFrame(rows)
    if not rows or table["data"].nunique() > 1 or table["size"].nunique() < 2:
        return None
    alike = table.groupby("model")["rest"].nunique().max() == 1
    return table.drop(columns=["data", "rest"]) if alike else None


def _common_parts(table: pd.DataFrame) -> list[str]:
    return [part for part in PARTS if len(table) > 1 and table[part].nunique() == 1]


def markdown(rows: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> str:
    """Return a Markdown table, in which users' text stays text."""

    def escape(text: str) -> str:
        return re.sub(r"([\\|*`\[\]<>&]|\b_|_\b)", r"\\\1", " ".join(text.split()))

    lines = ["| " + " | ".join(map(escape, row)) + " |" for row in rows]
    lines.insert(1, "|" + "---|" * len(rows[0]))
    return "\n\n".join(["\n".join(lines), *map(escape, notes)]) + "\n"


def _varying_settings(configs: Sequence[dict[str, Any]]) -> list[str]:
    """Return the keys that differ between runs which are alike in all four parts."""
    alike: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for config in configs:
        alike.setdefault(tuple(config[part]["name"] for part in PARTS), []).append(flatten(config))
    keys = {
        key
        for first, *others in alike.values()
        for other in others
        for key in first.keys() | other.keys()
        if first.get(key) != other.get(key)
    }
    return sorted(key for key in keys if not re.fullmatch(r"run_dir|by|logger\..*|\w+_digest", key))
