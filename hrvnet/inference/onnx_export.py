"""Models as ONNX graphs, with the representation and the calibration inside."""

import json
import logging
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch

from hrvnet import networks
from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_rr
from hrvnet.errors import HrvnetError, require
from hrvnet.inference.model import Model
from hrvnet.io.atomic import write_bytes
from hrvnet.networks import REGISTRY
from hrvnet.signals.rr.segments import SegmentSettings

TOLERANCE = 1e-4


def export_onnx(model: Model, path: str | Path) -> float:
    """Write the model, once onnxruntime agrees with it, and return their largest difference.

    The input is `rr_s`, `[batch, N]`, or `ecg_mv`, `[batch, leads, steps]`, in float32. The output
    is `probabilities`. The metadata hold the classes, the preprocessing, the task, its
    transient classes and a multi-label model's thresholds, as JSON.

    A regression's output is `predicted`, and its metadata have the `margins` of the 90% interval. A
    model with `covariates` has a second input of that name, as `Model.coded` gives it.
    """
    network = model.networks[0]
    able = [name for name in networks.__all__ if name in REGISTRY and REGISTRY[name].exportable]
    require(
        network.exportable,
        f"{type(network).__name__} cannot be exported. ONNX is for "
        f"{', '.join(able)}; "
        "use `hrvnet predict` for the others.",
    )
    try:
        import onnxruntime
        import onnxscript  # noqa: F401
    except ImportError as error:
        raise HrvnetError("Export needs the onnx extra: pip install '.[onnx]'.") from error
    example, name = model.batch_of(_examples(model)), "rr_s" if model.kind == "rr" else "ecg_mv"
    inputs, columns = {name: example}, model.covariates[0].columns
    if columns:
        usual = [
            column["codes"][0] if "codes" in column else column["range"][1] for column in columns
        ]
        values = {
            column["name"]: [own, None, own] for column, own in zip(columns, usual, strict=True)
        }
        inputs["covariates"] = example.new_tensor(model.coded(values, len(example)))
    task = model.task.stored()
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                model,
                tuple(x[:2] for x in inputs.values()),
                input_names=list(inputs),
                output_names=["predicted" if "deviation" in task else "probabilities"],
                dynamic_shapes=({0: "batch"},) * len(inputs),
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0]
        raise HrvnetError(f"{type(network).__name__} cannot be exported: {cause}") from error
    assert program is not None
    facts = {"format": 1, "classes": model.classes, "preprocessing": asdict(model.preprocessing)}
    facts |= {"task": model.task.name, "thresholds": task.get("thresholds")}
    facts["transient"] = model.task.transient
    facts["margins"] = {
        key: task[f"{key}_margin"] for key in ("sample", "record") if "median" in task
    }
    facts["covariates"] = [{"name": own["name"], "levels": own.get("codes")} for own in columns]
    program.model.metadata_props.update({key: json.dumps(value) for key, value in facts.items()})
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # They hold stack traces with this machine's paths.
    proto = program.model_proto
    content = proto.SerializeToString()
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    theirs = session.run(None, {key: x.cpu().numpy() for key, x in inputs.items()})[0]
    errors = np.abs(theirs - model(*inputs.values()).cpu().numpy())
    difference = float(errors.max() / task.get("deviation", 1))
    require(
        difference <= TOLERANCE, f"onnxruntime differs by {difference:.2g}; nothing was written."
    )
    write_bytes(path, content)
    return difference


def _examples(model: Model) -> np.ndarray:
    rng, settings = np.random.default_rng(0), model.preprocessing
    if isinstance(settings, SegmentSettings):
        series = [synthetic_rr(settings.n_intervals, k == 1, rng) for k in range(3)]
        return np.stack([series, np.zeros_like(series)], 1).astype(np.float32)
    seconds = settings.n_samples / settings.fs_hz
    records = [
        synthetic_ecg(name, seconds, settings.fs_hz, rng)[0] for name in ("sr", "sb", "afib")
    ]
    leads = np.arange(len(settings.leads)) % len(records[0].names)
    return np.stack([record.values[leads] for record in records]).astype(np.float32)
