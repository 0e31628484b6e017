"""Import paths and names of earlier releases, which keep working.

An old path gives the very module that holds its content now, so `isinstance`, pickles and
`_target_` strings hold. All paths here are below `hrvnet`. None may be used for something else.
"""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each old module, and the one that holds its content now.
MODULES = {
    "datasets.artefacts": "signals.rr.segments",
    "datasets.chf": "datasets.public.chf",
    "datasets.clearest": "signals.ecg.detection",
    "datasets.diagnosed": "datasets.public.groups",
    "datasets.digests": "datasets.cache",
    "datasets.ecg": "datasets.public.ecg",
    "datasets.groups": "datasets.public.groups",
    "datasets.manifest": "datasets.download.physionet",
    "datasets.named": "datasets.recordings",
    "datasets.physionet": "datasets.download.physionet",
    "datasets.pressure": "datasets.public.pressure",
    "datasets.segments": "signals.rr.segments",
    "datasets.sources": "datasets.public.ecg",
    "datasets.statements": "datasets.public.ecg",
    "datasets.stretches": "datasets.download.excerpts",
    "datasets.table_labels": "datasets.labels",
    "datasets.transfer": "datasets.download.transfer",
    "datasets.windows": "signals.ecg.windows",
    "evaluation.calibration": "tasks.calibration",
    "evaluation.cluster_figures": "experiment.studies.figures",
    "evaluation.comparison": "reports.run.comparison",
    "evaluation.decision": "tasks.decision",
    "evaluation.figures": "reports.run.figures",
    "evaluation.intervals": "evaluation.bootstrap",
    "evaluation.kinds": "evaluation.scoring",
    "evaluation.pages": "reports.page",
    "evaluation.panels": "reports.run.figures",
    "evaluation.published": "reports.run.published",
    "evaluation.summary": "reports.run.text",
    "evaluation.tables": "reports.run.text",
    "evaluation.training_report": "reports.run.page",
    "evaluation.waveform_figures": "experiment.studies.figures",
    "experiment.assembly": "experiment.fold.assembly",
    "experiment.callbacks": "experiment.fold.callbacks",
    "experiment.concluding": "experiment.results",
    "experiment.deciding": "experiment.fold.learned_decision",
    "experiment.distributed": "experiment.processes.distributed",
    "experiment.exposure": "experiment.pretrained.exposure",
    "experiment.fine_tuning": "experiment.pretrained.fine_tuning",
    "experiment.fitting": "experiment.fold.run",
    "experiment.fold_folder": "experiment.results",
    "experiment.matching": "experiment.evaluating",
    "experiment.rank": "experiment.processes.rank",
    "experiment.slurm": "experiment.processes.slurm",
    "experiment.steps": "experiment.fold.steps",
    "experiment.stopping": "experiment.processes.stopping",
    "experiment.stored_model": "experiment.pretrained.stored_model",
    "experiment.trainer": "experiment.fold.trainer",
    "experiment.user_callbacks": "experiment.fold.user_callbacks",
    "inference.calibrating": "inference.calibration",
    "inference.drivers": "inference.explain.drivers",
    "inference.ecg_evidence": "inference.explain.evidence",
    "inference.ecg_paper": "reports.ecg_paper",
    "inference.ecg_report": "reports.prediction.ecg",
    "inference.explanation": "inference.explain.saliency",
    "inference.hrv": "signals.rr.hrv",
    "inference.lead_input": "inference.examination",
    "inference.output": "reports.prediction.text",
    "inference.placing": "inference.explain.percentiles",
    "inference.prediction_report": "reports.prediction.page",
    "inference.prevalence": "inference.verdicts",
    "inference.ranges": "inference.screen.ranges",
    "inference.report": "reports.prediction",
    "inference.report.intervals": "reports.prediction.rr",
    "inference.report.leads": "reports.prediction.ecg",
    "inference.report.shared": "reports.prediction.figures",
    "inference.rr_input": "inference.examination",
    "inference.track_record": "inference.calibration",
    "io.arrays": "io.readers.arrays.npy",
    "io.beats": "signals.ecg.detection",
    "io.cells": "io.tables.rows",
    "io.channels": "signals.ecg.channels",
    "io.cluster_marks": "io.readers.wfdb.annotations",
    "io.columns": "io.tables.sheet",
    "io.devices": "io.readers",
    "io.devices.acqknowledge": "io.readers.acqknowledge",
    "io.devices.aecg": "io.readers.ecg_xml.aecg",
    "io.devices.apple_health": "io.readers.wearables.apple_health",
    "io.devices.cardiosoft": "io.readers.ecg_xml.cardiosoft",
    "io.devices.dicom": "io.readers.dicom",
    "io.devices.fit": "io.readers.wearables.fit",
    "io.devices.hdf5": "io.readers.arrays.hdf5",
    "io.devices.ishne": "io.readers.ishne",
    "io.devices.markup": "io.readers.markup",
    "io.devices.matlab": "io.readers.arrays.matlab",
    "io.devices.mortara": "io.readers.ecg_xml.mortara",
    "io.devices.muse": "io.readers.ecg_xml.muse",
    "io.devices.npz": "io.readers.arrays.npz",
    "io.devices.sierra": "io.readers.ecg_xml.sierra",
    "io.devices.suunto": "io.readers.wearables.suunto",
    "io.devices.variables": "io.readers.arrays.variables",
    "io.ecg_table": "io.ecg",
    "io.edf": "io.readers.edf",
    "io.faults": "io.files",
    "io.format_table": "io.formats",
    "io.label_table": "io.tables.labels",
    "io.limb_leads": "signals.ecg.limb_leads",
    "io.limits": "io.files",
    "io.polar": "io.readers.wearables.polar",
    "io.records": "signals.records",
    "io.rr_checks": "io.intervals.checks",
    "io.rr_clock": "io.intervals.clock",
    "io.rr_shape": "io.intervals.checks",
    "io.rr_table": "io.intervals.table",
    "io.rr_values": "io.intervals.units",
    "io.rr_waveform": "io.intervals.waveform",
    "io.signal_checks": "signals.ecg.cleaning",
    "io.tables.choice": "io.intervals.choice",
    "io.tables.marks": "io.intervals.marks",
    "io.tables.several": "io.intervals.choice",
    "io.text": "io.files",
    "io.timing": "signals.rr.grid",
    "io.unpack": "io.files",
    "io.wfdb_annotations": "io.readers.wfdb.annotations",
    "io.wfdb_files": "io.readers.wfdb.record",
    "io.wfdb_header": "io.readers.wfdb.header",
    "io.wfdb_signals": "io.readers.wfdb.record",
    "networks.alexnet": "networks.image.alexnet",
    "networks.beat_patterns": "networks.rbpnn.beat_patterns",
    "networks.beats": "networks",
    "networks.beats.beat_net": "networks.leads.beat_net",
    "networks.beats.beat_rbpnn": "networks.rbpnn.beat_rbpnn",
    "networks.beats.waves": "networks.leads.waves",
    "networks.centres": "networks.rbpnn.centres",
    "networks.cnn_rbpnn": "networks.rbpnn.cnn_rbpnn",
    "networks.ddm_net": "networks.image.ddm_net",
    "networks.densenet": "networks.image.densenet",
    "networks.discriminant": "networks.features.discriminant",
    "networks.gru": "networks.leads.gru",
    "networks.hrv_baselines": "networks.features.hrv_baselines",
    "networks.lead_cnn": "networks.rbpnn.lead_cnn",
    "networks.lstm_forest": "networks.leads.lstm_forest",
    "networks.mc_dcnn": "networks.leads.mc_dcnn",
    "networks.resnet1d": "networks.leads.resnet1d",
    "networks.rhythm": "networks.rbpnn.rhythm",
    "networks.rr_ensemble": "networks.intervals.rr_ensemble",
    "networks.rr_net": "networks.intervals.rr_net",
    "networks.se_inception": "networks.image.se_inception",
    "networks.staged": "networks.image.staged",
    "networks.torchvision_models": "networks.image.torchvision_models",
    "networks.trees": "networks.features.trees",
}
# Names that were changed or left their module: the module as it is called now, and where they are.
NAMES = {
    "datasets.public.groups:Recording": "datasets.public.groups:GroupRecord",
    "datasets.public.groups:align_on_peak": "signals.ecg.windows:align_on_peak",
    "datasets.recordings:one": "datasets.recordings:single_channel",
    "evaluation.scoring:Kind": "evaluation.classes:ClassScoring",
    "evaluation.scoring:MultiLabel": "evaluation.classes:MultiLabelScoring",
    "evaluation.scoring:SingleLabel": "evaluation.classes:SingleLabelScoring",
    "evaluation.scoring:kind_of": "evaluation.scoring:scoring_of",
    "evaluation.scoring:kind_scored": "evaluation.scoring:scoring_by_metrics",
    "experiment.config:shipped": "experiment.config:shipped_configs",
    "experiment.config:takes": "experiment.config:takes_keyword",
    "experiment.evaluating:matched": "experiment.pretrained.matching:match_classes",
    "experiment.fold.steps:learn": "experiment.fold.steps:learn_without_gradients",
    "experiment.fold.steps:logits": "experiment.fold.steps:compute_logits",
    "experiment.pretrained.exposure:exposure": "experiment.pretrained.exposure:find_exposure",
    "experiment.pretrained.fine_tuning:starts": "experiment.pretrained.fine_tuning:choose_starts",
    "experiment.results:conclude": "experiment.results:finish_run",
    "experiment.run_folder:versions": "experiment.run_folder:library_versions",
    "experiment.search:probes": "experiment.search:probe_jobs",
    "experiment.tracking:tracked": "experiment.tracking:open_tracker",
    "inference.examination:enough": "inference.examination:enough_remains",
    "inference.explain.drivers:adjusted": "inference.explain.drivers:scale_measures",
    "inference.explain.drivers:drivers": "inference.explain.drivers:find_drivers",
    "inference.explain.evidence:evidence": "inference.explain.evidence:find_evidence",
    "inference.explain.percentiles:reference": "inference.explain.percentiles:reference_groups",
    "inference.explain.saliency:likeness": "inference.explain.saliency:centre_likeness",
    "inference.explain.saliency:strongest": "inference.explain.saliency:strongest_class",
    "inference.screen.ranges:compare": "inference.screen.ranges:range_ratios",
    "inference.screen.ranges:far_out": "inference.screen.ranges:range_warnings",
    "inference.screen.ranges:sentence": "inference.screen.ranges:range_sentence",
    "inference.wording:findings": "inference.wording:findings_sentence",
    "inference.wording:glossed": "inference.wording:class_with_words",
    "inference.wording:one_class": "inference.wording:class_sentence",
    "inference.wording:precedent": "inference.wording:precedent_sentence",
    "inference.wording:spelled": "inference.wording:class_words",
    "io.content:Recording": "io.content:Waveform",
    "io.files:hushed": "io.files:silence_library",
    "io.files:narrowed": "io.files:as_utf8",
    "io.files:reading": "io.files:parser_errors",
    "io.intervals.checks:checked": "io.intervals.checks:check_intervals",
    "io.intervals.checks:impostor": "io.intervals.checks:non_beat_kind",
    "io.intervals.choice:continuation": "io.intervals.choice:continuing_columns",
    "io.intervals.marks:titles": "io.intervals.marks:column_titles",
    "io.intervals.units:touches": "io.intervals.units:beside_marked_beat",
    "io.readers.arrays.npy:interpret": "io.readers.arrays.npy:array_content",
    "io.readers.arrays.variables:choose": "io.readers.arrays.variables:find_recording",
    "io.readers.wfdb.record:ANNOTATORS": "io.readers.wfdb.annotations:ANNOTATORS",
    "io.readers.wfdb.record:Annotations": "io.readers.wfdb.annotations:Annotations",
    "io.readers.wfdb.record:BEAT_SYMBOLS": "signals.records:BEAT_SYMBOLS",
    "io.readers.wfdb.record:header_lines": "io.readers.wfdb.header:header_lines",
    "io.readers.wfdb.record:record_files": "io.readers.wfdb.header:record_files",
    "io.readers.wfdb.record:with_extension": "io.readers.wfdb.header:with_extension",
    "io.tables.rows:words": "io.tables.rows:plain_words",
    "io.tables.sampling:advancing": "io.tables.sampling:find_clocks",
    "reports.prediction.figures:time_unit": "reports.measurement.figures:time_unit",
    "reports.run.figures:quality": "reports.run.figures:quality_figure",
    "reports.run.text:refreshed": "reports.run.text:upgrade_results",
    "reports.run.text:span": "reports.run.text:interval_text",
    "reports.run.text:spread": "reports.run.text:mean_text",
    "signals.ecg.channels:listed": "signals.ecg.channels:channels_text",
    "signals.rr.hrv:evenly": "signals.rr.hrv:spread_evenly",
    "tasks.decision:Recording": "tasks.decision:ScoredRecord",
    "tasks.decision:describe": "tasks.decision:segment_features",
    "tasks.decision:stretches": "tasks.decision:spread_stretches",
}


def _paths(module: str) -> list[str]:
    """Return a module's path and all that it has had."""
    return [module, *(old for old, new in MODULES.items() if new == module)]


def _released(module: str, name: str) -> Any:
    """Serve as a module's `__getattr__`: return what an earlier release had under that name."""
    if place := NAMES.get(f"{module}:{name}"):
        path, _, own = place.partition(":")
        return getattr(importlib.import_module(f"hrvnet.{path}"), own)
    for path in _paths(module):
        if new := MODULES.get(f"{path}.{name}"):
            return importlib.import_module(f"hrvnet.{new}")
    raise AttributeError(f"module 'hrvnet.{module}' has no attribute {name!r}")


class _Loader:
    """Passes on what it does not do itself to the loader of a module's file."""

    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)


class _OldPath(_Loader):
    """Puts the new module in place of an old one. `python -m` asks it for the code."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self.loader.name)

    def get_code(self, name: str) -> Any:
        return self.loader.get_code(self.loader.name)


class _WithOldNames(_Loader):
    """Loads a module from which something has moved away."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_released, module.__name__.removeprefix("hrvnet."))
        self.loader.exec_module(module)


class _Finder:
    """Finds the old paths, and the modules that have old names."""

    def __init__(self) -> None:
        parents = {old.rpartition(".")[0] for old in MODULES}
        self.left = {MODULES.get(parent, parent) for parent in parents}
        self.left |= {name.partition(":")[0] for name in NAMES}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, own = name.partition(".")
        if package != "hrvnet":
            return None
        loader: Any
        if own in MODULES and (new := importlib.util.find_spec(f"hrvnet.{MODULES[own]}")):
            loader = _OldPath(new.loader)
            return ModuleSpec(name, loader, origin=new.origin)
        if own in self.left and (spec := PathFinder.find_spec(name, path)):
            loader = _WithOldNames(spec.loader)
            spec.loader = loader
            return spec
        return None


def install() -> None:
    """Make the old paths and names importable. `import hrvnet` does so."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
