"""Labelled cohorts: download, cache, preprocessing and splits."""

from hrvnet.datasets.cache import cached_cohort
from hrvnet.datasets.cohort import Cohort, Entry, Skipped
from hrvnet.datasets.folders import load_ecg_folder, load_rr_folder
from hrvnet.datasets.in_memory import cohort_from_arrays
from hrvnet.datasets.public.chf import load_chf, load_chf_external
from hrvnet.datasets.public.ecg import load_af2017, load_challenge, load_chapman, load_ptbxl
from hrvnet.datasets.splits import Fold, holdout, official_folds, segment_folds, subject_folds
from hrvnet.datasets.synthetic import load_demo, load_demo_ecg
from hrvnet.signals.ecg.windows import WindowSettings
from hrvnet.signals.rr.segments import SegmentSettings

__all__ = [
    "Cohort",
    "Entry",
    "Fold",
    "SegmentSettings",
    "Skipped",
    "WindowSettings",
    "cached_cohort",
    "cohort_from_arrays",
    "holdout",
    "load_af2017",
    "load_challenge",
    "load_chapman",
    "load_chf",
    "load_chf_external",
    "load_demo",
    "load_demo_ecg",
    "load_ecg_folder",
    "load_ptbxl",
    "load_rr_folder",
    "official_folds",
    "segment_folds",
    "subject_folds",
]
