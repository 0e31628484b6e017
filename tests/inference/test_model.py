import copy
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError
from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_rr
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.inference import Model
from hrvnet.inference.explain.saliency import centre_likeness, saliency
from hrvnet.inference.onnx_export import export_onnx
from hrvnet.modules import Classifier
from hrvnet.signals.rr.grid import to_grid
from tests.support import SMALL_RR, TINY, intervals_ms, run, twelve_leads, write_annotations

FIXTURES = Path(__file__).parent.parent / "fixtures"


def first_demo_record(model):
    rng = np.random.default_rng(0)
    if model.kind == "rr":
        return synthetic_rr(900, False, rng), {}
    signals = synthetic_ecg("afib", 5, 500, rng, 0.3 * ("pvc" in model.classes))[0]
    return signals.values, {"fs_hz": 500, "leads": signals.names}


@pytest.mark.parametrize("name", TINY)
def test_a_tested_record_gets_its_probabilities_again(trained, name):
    rows = pd.read_csv(trained(name) / "predictions.csv").query("record == 'demo001'")
    path = trained(name) / f"fold{rows['fold'].iloc[0]}" / "model.ckpt"
    model = hrvnet.load(path)
    source, options = first_demo_record(model)
    prediction = model.predict(source, **options)
    columns = [f"p_{label}" for label in model.classes]
    without_tail = prediction.segments[columns][: len(rows)]
    np.testing.assert_allclose(without_tail, rows[columns], atol=2e-5)
    if model.decisions:
        rows = pd.read_csv(trained(name) / "recordings.csv")
        rows = rows.query("record == 'demo001' and stretch == 0")
    assert list(prediction.probabilities.values()) == pytest.approx(
        rows[columns].mean().tolist(), abs=2e-5
    )
    assert model.provenance[0]["model"] == name and "synthetic" in prediction.cautions[0]
    module = Classifier.load_from_checkpoint(path, weights_only=True).eval()
    inputs = module.transform(model.batch_of(prediction.pieces.samples))
    torch.testing.assert_close(module(inputs), model.networks[0](inputs))


def test_a_run_is_the_mean_of_its_folds(trained):
    folder = trained("hrv_boosting")
    whole, *folds = (
        hrvnet.load(p).predict(intervals_ms()).probabilities["chf"]
        for p in (folder, folder / "fold1", folder / "fold2")
    )
    assert whole == pytest.approx(np.mean(folds))


def test_folds_from_before_and_after_a_new_setting_are_one_model(trained):
    model = hrvnet.load(trained("alexnet"))
    older, newer = copy.deepcopy(model.checkpoints)
    spec = older["hyper_parameters"]
    released = ("kinds", "m", "r", "normalize", "global_exponent", "local_exponent")
    settings = spec["representation"]["settings"]
    spec["representation"]["settings"] = {key: settings[key] for key in released if key in settings}
    del spec["preprocessing"]["settings"]["max_gap_s"], older["training"]
    mixed = Model([older, newer]).predict(intervals_ms())
    assert mixed.probabilities == model.predict(intervals_ms()).probabilities
    spec["representation"]["settings"]["m"] = 3
    with pytest.raises(HrvnetError, match="differ in representation"):
        Model([older, newer])


def test_own_files_train_and_predict_alike(tmp_path):
    for k in range(8):
        write_annotations(tmp_path / f"{k:02d}", ill=k % 2, seed=k)
    (tmp_path / "labels.csv").write_text(
        "file,label\n" + "".join(f"{k:02d},{['no', '=$<b>$'][k % 2]}\n" for k in range(8))
    )
    run(
        "train",
        tmp_path / "run",
        "model=hrv_logistic",
        "dataset=rr_folder",
        f"dataset.path={tmp_path}",
        *SMALL_RR[3:],
    )
    rows = pd.read_csv(tmp_path / "run/predictions.csv", dtype={"record": str}).query(
        "record == '03'"
    )
    prediction = hrvnet.load(tmp_path / f"run/fold{rows['fold'].iloc[0]}").predict(
        tmp_path / "03.ecg"
    )
    np.testing.assert_allclose(prediction.segments["p_no"], rows["p_no"], atol=1e-5)
    assert set(rows["label"]) == {"'=$<b>$"}
    assert "<b>" not in (tmp_path / "run/report.html").read_text()


def test_fine_timing_is_brought_to_the_models_grid(trained):
    model, ms = hrvnet.load(trained("hrv_logistic")), intervals_ms()
    fine = model.predict(ms)
    assert fine.probabilities == model.predict(to_grid(ms / 1000, 0.001, 1 / 128)).probabilities
    assert fine.reading["timing"] == "1 ms, brought to the model's 7.81 ms"
    assert "more coarsely" in model.predict(ms.round(-1)).warnings[0]


class Payload:
    def __reduce__(self):
        return print, ("code ran",)


def test_bad_model_files_are_refused(trained, tmp_path, capsys):
    good = trained("rr_net") / "fold1/model.ckpt"
    content, raw, path = torch.load(good, weights_only=True), good.read_bytes(), tmp_path / "a.ckpt"
    weight = raw.index(content["state_dict"]["network.series.0.weight"].numpy().tobytes())
    for damaged in (
        raw[:5000],
        b"",
        pickle.dumps(Payload()),
        raw[:weight] + b"xxxx" + raw[weight + 4 :],
    ):
        path.write_bytes(damaged)
        with pytest.raises(HrvnetError, match="truncated, damaged or no model file"):
            hrvnet.load(path)
    foreign = {**content["hyper_parameters"], "network": {"name": "os.system", "settings": {}}}
    for stored, message in (
        ({"weights": torch.ones(1)}, "not an hrvnet model"),
        ({**content, "extra": Payload()}, "not an hrvnet model"),
        ({**content, "hrvnet_format": 5}, "format 5.*Upgrade"),
        ({**content, "state_dict": {}}, "not a complete model"),
        ({**content, "hyper_parameters": foreign}, "os.system is not known"),
    ):
        torch.save(stored, path)
        with pytest.raises(HrvnetError, match=message):
            hrvnet.load(path)
    assert "code ran" not in capsys.readouterr().out


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("format*")))
def test_stored_files_still_give_their_answers(name):
    """The fixtures were trained on the synthetic cohorts, and are never written again."""
    folder = FIXTURES / name
    rows = pd.read_csv(folder / "predictions.csv").query("record == 'demo001'")
    model = hrvnet.load(folder)
    source, options = first_demo_record(model)
    columns = [f"p_{label}" for label in model.classes]
    prediction = model.predict(source, **options)
    np.testing.assert_allclose(prediction.segments[columns], rows[columns], atol=1e-4)
    if name == "format2_rr":
        rows = pd.read_csv(folder / "recordings.csv").query("record == 'demo001' and stretch == 0")
    np.testing.assert_allclose(
        [*prediction.probabilities.values()], rows[columns].mean(), atol=1e-4
    )


def test_a_run_folder_without_the_newer_share_is_still_its_own(tmp_path):
    shutil.copytree(FIXTURES / "format2_rr", tmp_path / "run")
    config = json.loads((tmp_path / "run/config.json").read_text())["config"]
    config["model"]["shares"]["discriminant"] = 0
    RunFolder({**config, "run_dir": tmp_path / "run"}).check()
    config["model"]["shares"]["discriminant"] = 4
    with pytest.raises(HrvnetError, match="0 there, 4 now"):
        RunFolder({**config, "run_dir": tmp_path / "run"}).check()


def test_a_run_folder_without_the_decision_setting_is_still_its_own(tmp_path):
    shutil.copytree(FIXTURES / "format1_rr", tmp_path / "run")
    config = json.loads((tmp_path / "run/config.json").read_text())["config"]
    assert "decision" not in config
    RunFolder({**config, "run_dir": tmp_path / "run", "decision": "mean"}).check()
    with pytest.raises(HrvnetError, match="mean there, learned now"):
        RunFolder({**config, "run_dir": tmp_path / "run", "decision": "learned"}).check()


def test_saliency_is_the_gradient_of_the_log_odds(trained):
    model = hrvnet.load(trained("alexnet") / "fold1")
    model.networks[0].body.double()
    sample = np.stack([intervals_ms(300) / 1000, np.zeros(300)])
    weights = saliency(model, sample, "chf")
    image = model.transform(model.batch_of(sample[None]))
    nudged = image.clone()
    nudged.view(-1)[weights.argmax()] += 1e-6
    before, after = (
        model.networks[0].body(x).mean((2, 3)) @ model.networks[0].head.weight.T.double()
        for x in (image, nudged)
    )
    assert (after - before).diff().abs().item() / 1e-6 == pytest.approx(weights.max(), rel=1e-2)


def test_a_centre_is_nearest_to_itself_along_the_diagonal(trained):
    model = hrvnet.load(trained("cnn_rbpnn"))
    network = model.networks[0]
    near = centre_likeness(model, network.centres[2].numpy())
    assert near.records[0] == network.centre_records[2]
    np.testing.assert_allclose(near.by_lead[0], 1, atol=1e-4)
    np.testing.assert_array_equal(near.path[:, 0], near.path[:, 1])


@pytest.mark.parametrize(
    "name", ["alexnet", "densenet", "se_inception", "mc_dcnn", "resnet1d", "beat_net"]
)
def test_onnx_agrees_at_any_batch_size(trained, tmp_path, name):
    onnxruntime = pytest.importorskip("onnxruntime")
    model = hrvnet.load(trained(name) / ("" if name == "mc_dcnn" else "fold1"))
    export_onnx(model, tmp_path / "a.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "a.onnx", providers=["CPUExecutionProvider"])
    source, options = (
        (intervals_ms(1600), {})
        if model.kind == "rr"
        else (twelve_leads(seconds=25), {"fs_hz": 250})
    )
    prediction = model.predict(source, **options)
    batch = model.batch_of(prediction.pieces.samples).numpy()
    for size in (1, 5):
        [found] = session.run(None, {session.get_inputs()[0].name: batch[:size]})
        np.testing.assert_allclose(found, prediction.segments.filter(like="p_")[:size], atol=1e-4)


def test_a_model_that_cannot_be_exported_says_so(trained, tmp_path):
    with pytest.raises(HrvnetError, match="CNNRBPNN cannot be exported"):
        export_onnx(hrvnet.load(trained("cnn_rbpnn")), tmp_path / "a.onnx")
