"""Several training runs in one table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.console import say
from hrvnet.errors import require
from hrvnet.evaluation import metrics, tables
from hrvnet.evaluation.published import published_accuracy
from hrvnet.io.results import PARTS, flatten, read_csv, read_run_json

_NOT_OF_THE_METHOD = ("seed", "split.seed", "run_dir", "logger.", "threads")
_IDENTITY = ["fold", "subject", "record", "segment", "label"]


def find_runs(folders: Sequence[Path]) -> dict[Path, dict[str, Any]]:
    """Return the results of the tested training runs in or below the folders."""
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
            if results.get("command") == "train" and results["metrics"]:
                runs[path.resolve()] = results
            else:
                say(f"Left out, as it is no finished training run with a test: {path}")
    require(runs, f"No finished training run lies in {', '.join(map(str, folders))}.")
    return runs


def compare(runs: dict[Path, dict[str, Any]], baseline: Path | None = None) -> pd.DataFrame:
    """Return one row for each run, with its difference in accuracy from a baseline.

    Only runs that tested the same samples in the same folds are paired. Their baseline is the
    given run if it is among them, and otherwise the first. The interval of a difference comes
    from resampling the same subjects for both.
    """
    order = sorted(runs, key=lambda path: path != (baseline and baseline.resolve()))
    root = Path(os.path.commonpath([path.parent for path in runs]))
    names = {path: path.relative_to(root).as_posix() for path in runs}
    varying = _varying_settings([results["config"] for results in runs.values()])
    baselines: dict[Any, tuple[Path, float, np.ndarray]] = {}
    rows = {}
    for path in order:
        results, table = runs[path], read_csv(path / "predictions.csv")
        segment, subject = results["metrics"]["segment"], results["metrics"]["subject"]
        accuracy, draws = segment["mean"]["accuracy"], metrics.bootstrap(table)["accuracy"]
        tested = (
            results["fingerprint"],
            pd.util.hash_pandas_object(table[_IDENTITY], index=False).sum(),
        )
        base, base_accuracy, base_draws = baselines.setdefault(tested, (path, accuracy, draws))
        low, high = metrics.interval(draws - base_draws) if base != path else (np.nan, np.nan)
        config = flatten(results["config"])
        rows[path] = {
            "run": names[path],
            **{part: config[f"{part}.name"] for part in PARTS},
            "settings": " ".join(f"{key}={config[key]}" for key in varying if key in config),
            **segment["mean"],
            "accuracy_std": segment["std"]["accuracy"],
            "accuracy_low": segment["ci95"]["accuracy"][0],
            "accuracy_high": segment["ci95"]["accuracy"][1],
            "subjects_right": subject["correct"],
            "subjects": subject["count"],
            "baseline": names[base] if base != path else "",
            "difference": accuracy - base_accuracy if base != path else np.nan,
            "difference_low": low,
            "difference_high": high,
            "published": (published_accuracy(results["config"]) or [""])[0],
            "notes": " ".join(tables.caveats(results)),
        }
    return pd.DataFrame([rows[path] for path in runs])


def comparison_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return the comparison as text in percent, without columns that are empty or in the notes."""

    def cells(row: Any) -> dict[str, str]:
        bounds = tables.span([row.difference_low, row.difference_high])
        paired = f"{100 * row.difference:+.2f} ({bounds})"
        return {
            **{name: getattr(row, name) for name in ("run", *PARTS, "settings")},
            "accuracy": f"{tables.percent(row.accuracy)} ± {tables.percent(row.accuracy_std)}",
            "95% interval": tables.span([row.accuracy_low, row.accuracy_high]),
            "F1": tables.percent(row.f1),
            "AUROC": tables.percent(row.auroc),
            "subjects": f"{row.subjects_right}/{row.subjects}",
            "difference (95%)": paired if row.baseline else "",
            "from run": row.baseline,
            "published": row.published,
        }

    text = pd.DataFrame(map(cells, table.itertuples()))
    text = text.loc[:, (text != "").any()].drop(columns=_common_parts(table))
    return [list(text.columns), *text.to_numpy().tolist()]


def comparison_notes(table: pd.DataFrame) -> list[str]:
    """Return what all runs share, then each caveat once, with the runs that it applies to."""
    common = ", ".join(f"{part}={table[part].iloc[0]}" for part in _common_parts(table))
    groups = table[table["notes"] != ""].groupby("notes")["run"]
    caveats = [f"Run {', '.join(runs)}: {note}" for note, runs in groups]
    return [f"All runs: {common}."] * bool(common) + caveats


def by_training_size(runs: dict[Path, dict[str, Any]]) -> pd.DataFrame | None:
    """Return the accuracies by `model` and `size`, if runs on the same data vary train_per_class.

    Runs that differ in their seeds alone are repeats. None if they differ in anything else.
    """
    rows = []
    for results in runs.values():
        config = flatten(results["config"])
        size = config.pop("split.train_per_class", None)
        rest = {k: v for k, v in config.items() if not k.startswith(_NOT_OF_THE_METHOD)}
        accuracy = results["metrics"]["segment"]["mean"]["accuracy"]
        rows.append((config["model.name"], size, accuracy, results["fingerprint"], str(rest)))
    table = pd.DataFrame(rows, columns=["model", "size", "accuracy", "data", "rest"]).dropna()
    alike = table["data"].nunique() == 1 and table.groupby("model")["rest"].nunique().max() == 1
    return table[["model", "size", "accuracy"]] if alike and table["size"].nunique() > 1 else None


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
    return sorted(key for key in keys if key != "run_dir" and not key.startswith("logger."))
