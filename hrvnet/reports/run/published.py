"""The figures that the papers report."""

import re
from typing import Any

_KINDS = ("sampen", "fuzzy_global", "fuzzy_local")

# Li et al. (2018): mean and deviation of the segment accuracy in percent, for each DDM kind.
_DDM = {
    ("subject", "alexnet"): ((79.81, 3.90), (80.09, 2.94), (77.83, 3.30)),
    ("subject", "densenet"): ((78.43, 3.04), (77.15, 2.02), (74.22, 3.41)),
    ("subject", "se_inception"): ((80.94, 4.10), (81.85, 2.97), (79.46, 1.98)),
    ("segment", "alexnet"): ((78.05, 0.85), (79.27, 1.04), (76.82, 1.30)),
    ("segment", "densenet"): ((78.35, 1.80), (79.63, 2.69), (78.16, 1.56)),
    ("segment", "se_inception"): ((79.28, 0.97), (80.94, 1.71), (79.73, 1.59)),
}
# Wu et al. (2020): accuracy in percent on CCDD.
_CCDD = {"mc_dcnn": 75.24, "lstm_forest": 76.79, "gru": 75.98, "cnn_rbpnn": 86.25}


def published_headline(config: dict[str, Any]) -> tuple[str, str] | None:
    """Return the published macro AUROC or accuracy that belongs beside a run, and its source."""
    dataset, split = config["dataset"], config["split"]
    if dataset.get("target"):
        return None
    setting = (dataset["name"], dataset.get("labels"), split["name"], split.get("folds"))
    if setting in (("ptbxl", "superclass", "official", folds) for folds in (10, [10])):
        return "93.0", "Strodthoff et al. (2021), the best model, on the whole of PTB-XL"
    return published_accuracy(config)


def published_accuracy(config: dict[str, Any]) -> tuple[str, str] | None:
    """Return the published accuracy that belongs beside a run, and its source, if there is one."""
    dataset, split = config["dataset"], config["split"]
    model = re.sub("_(narrow|bn|blocks)$", "", config["model"]["name"])
    if dataset.get("labels") == "ccdd7" and model in _CCDD:
        return f"{_CCDD[model]:.2f}", "Wu et al. (2020), on 4,332 CCDD records"
    same_folds = split["name"] == "segment" or (split.get("official") and split.get("n_folds") == 5)
    if dataset["name"] != "chf" or dataset.get("n_intervals") != 300 or not same_folds:
        return None
    if not dataset.get("beat_labels", True):  # The segments are others.
        return None
    kind, source = (
        config["representation"]["name"],
        "Li et al. (2018), at full size, over all folds",
    )
    if (split["name"], model) in _DDM and kind in _KINDS:
        mean, deviation = _DDM[split["name"], model][_KINDS.index(kind)]
        return f"{mean:.2f} ± {deviation:.2f}", source
    return None


# Chang et al. (2005): accuracy in percent, over all 44 records and for the two that it singles out.
_BEAT_MEASURES = ("manhattan", "euclidean", "correlation", "grey")
QRS_ACCURACY = {
    record: dict(zip(_BEAT_MEASURES, values, strict=True))
    for record, values in {
        "all": (99.46, 99.38, 99.66, 99.68),
        "203": (97.68, 98.05, 99.66, 99.66),
        "213": (95.94, 95.54, 95.02, 95.54),
    }.items()
}

# Kiani Majd (2016): cluster similarity in percent for each collection, with peak alignment.
_PAM_MEASURES = ("euclidean", "correlation", "dct", "dwt_klt", "dtw", "mahalanobis", "minkowski")
PAM_SCORES = {
    str(collection): dict(zip(_PAM_MEASURES, values, strict=True))
    for collection, values in enumerate(
        [
            (77.22, 66.60, 77.22, 75.86, 77.22, 76.13, 71.40),
            (81.60, 67.05, 77.92, 83.93, 81.60, 81.60, 65.03),
            (69.87, 74.21, 72.97, 80.20, 69.87, 69.87, 68.12),
            (68.03, 74.89, 66.03, 75.86, 68.03, 68.03, 71.86),
            (78.57, 67.85, 77.76, 78.75, 78.57, 76.74, 70.04),
            (65.13, 71.27, 68.60, 75.73, 65.13, 65.13, 69.93),
            (54.84, 54.34, 57.11, 57.54, 54.84, 54.84, 57.26),
        ],
        1,
    )
}
