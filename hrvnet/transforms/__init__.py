"""Samples to network input, shared by training and prediction."""

from typing import Any

from hrvnet.errors import require_choice
from hrvnet.transforms.base import Transform
from hrvnet.transforms.ddm import DDMImages
from hrvnet.transforms.dynamics import all_features, dynamic_features
from hrvnet.transforms.features import HRVFeatures, hrv_features
from hrvnet.transforms.intervals import IntervalSeries
from hrvnet.transforms.leads import Millivolts, ScaledLeads, TypicalBeat
from hrvnet.transforms.strips import MarkedStrip
from hrvnet.transforms.wavelets import wavelet_features

TRANSFORMS: dict[str, type[Transform]] = {
    kind.__name__: kind
    for kind in (
        DDMImages,
        HRVFeatures,
        IntervalSeries,
        MarkedStrip,
        Millivolts,
        ScaledLeads,
        TypicalBeat,
    )
}

__all__ = [
    "DDMImages",
    "HRVFeatures",
    "IntervalSeries",
    "MarkedStrip",
    "Millivolts",
    "ScaledLeads",
    "Transform",
    "TypicalBeat",
    "all_features",
    "build_transform",
    "dynamic_features",
    "hrv_features",
    "wavelet_features",
]


def build_transform(spec: dict[str, Any]) -> Transform:
    """Build a transform from plain values: its class's `name` and its `settings`."""
    require_choice("representation", spec["name"], TRANSFORMS)
    return TRANSFORMS[spec["name"]](**spec["settings"])
