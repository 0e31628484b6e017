import json
import math
from itertools import permutations

import numpy as np
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError
from hrvnet.inference.explain.saliency import saliency
from hrvnet.inference.onnx_export import export_onnx
from hrvnet.networks import AlexNet, DDMNet, DenseNet, SEInception, TrainingSet
from hrvnet.networks.image.staged import diagonal_means
from hrvnet.ops import DDM_KINDS
from hrvnet.transforms import DDMImages
from tests.support import SMALL_RR, intervals_ms, run


def test_an_image_network_averages_the_logits_of_a_samples_blocks():
    network = DenseNet((4, 2, 16, 16), 2, 0.1, 1, blocks=1, init="he").eval()
    x = torch.randn(3, 4, 2, 16, 16)
    torch.testing.assert_close(network(x), torch.stack([network(own).mean(0) for own in x]))


@pytest.mark.parametrize(("stride", "window", "least"), [(4, 6, 223), (2, 3, 67), (1, 1, 21)])
def test_alexnet_knows_its_smallest_image(stride, window, least):
    settings = {"width": 0.01, "norm": "batch", "stride": stride, "window": window}
    network = AlexNet((1, least, least), 2, **settings)
    assert network(torch.rand(2, 1, least, least)).shape == (2, 2)
    with pytest.raises(RuntimeError):
        network(torch.rand(2, 1, least - 1, least - 1))
    with pytest.raises(HrvnetError, match=f"at least {least}"):
        AlexNet((1, least - 1, least - 1), 2, **settings)


@pytest.mark.parametrize(("stride", "least"), [(2, 15), (3, 23)])
def test_se_inception_without_its_stem_knows_its_smallest_image(stride, least):
    settings = {"width": 0.01, "depth": 1, "stride": stride, "stem": False}
    network = SEInception((1, least, least), 2, **settings)
    assert network(torch.rand(2, 1, least, least)).shape == (2, 2)
    with pytest.raises(RuntimeError):
        network(torch.rand(2, 1, least - 1, least - 1))
    with pytest.raises(HrvnetError, match=f"at least {least}"):
        SEInception((1, least - 1, least - 1), 2, **settings)


@pytest.mark.parametrize("side", [2, 5, 6, 23])
def test_diagonal_means_equal_a_plain_loop(side):
    x, bands = torch.rand(2, 3, 4, side, side), {}
    for i, j in permutations(range(side), 2):
        bands.setdefault(math.ceil(math.log2(abs(i - j))), []).append(x[..., i, j].mean(1))
    expected = torch.stack([torch.stack(bands[k]).mean(0) for k in sorted(bands)], 2)
    torch.testing.assert_close(diagonal_means(x), expected)
    torch.testing.assert_close(diagonal_means(x.mean(1)), expected)


@pytest.mark.parametrize("diagonals", [False, True])
def test_the_two_class_layers_are_mixed_once_over_all_blocks(diagonals):
    x, settings = torch.rand(8, 3, 2, 15, 15), {"stem": False, "diagonals": diagonals}
    network = SEInception(x.shape[1:], 2, 0.01, 1, init="he", discriminant=0.5, **settings).eval()
    with torch.no_grad():
        network.conclude(TrainingSet(np.arange(8) % 2, list("abcdefgh"), x.__getitem__, 0))
        logits = {}
        for share in (0, 0.5, 1):
            network.share = share
            logits[share] = network(x)
    torch.testing.assert_close(logits[0.5], (logits[0] + logits[1]) / 2)


def test_the_tolerances_experiment_sees_only_ddms_and_exports(tmp_path):
    small = ["model.width=0.01", "model.filters=8", "split.folds=1"]
    small += ["representation.m=[1,2]", "representation.r_ms=[]", "representation.scales=[2]"]
    run("train", tmp_path, "experiment=chf_tolerances", *SMALL_RR, *small)
    model = hrvnet.load(tmp_path)
    assert {channel.kind for channel in model.transform.channels} <= set(DDM_KINDS)
    directions = model.networks[0].discriminant.directions
    assert directions.shape == (2 * 6, 2) and directions.any()
    prediction = model.predict(intervals_ms())
    weight = saliency(model, prediction.pieces.samples[0], prediction.label)
    assert model.transform.assembled(weight, 300).any()
    pytest.importorskip("onnxruntime")
    assert export_onnx(model, tmp_path / "model.onnx") < 1e-4


def test_towers_must_divide_the_channels():
    with pytest.raises(HrvnetError, match="number of representation.scales"):
        DDMNet((4, 8, 8), 2, towers=3)


def test_a_model_on_blocks_trains_predicts_and_exports(tmp_path):
    more = ["representation.r=[0.1]", "representation.scales=[1,3]", "model.towers=2"]
    run("train", tmp_path, "model=ddm_net", "model.members=1", *SMALL_RR, "split.folds=1", *more)
    record = json.loads((tmp_path / "fold1/fold.json").read_text())
    assert record["backends"] == {"entropy": "numba"}
    model = hrvnet.load(tmp_path)
    prediction = model.predict(intervals_ms())
    assert prediction.probabilities == model.predict(intervals_ms()).probabilities
    weight = saliency(model, prediction.pieces.samples[0], prediction.label)
    assert np.all(model.transform.assembled(weight, 300).sum(0).diagonal() > 0)
    pytest.importorskip("onnxruntime")
    assert export_onnx(model, tmp_path / "model.onnx") < 1e-5


def test_only_every_nth_step_reads_from_the_device(tmp_path, monkeypatch):
    reads = [0]

    def counting(read):
        def counted(tensor):
            reads[-1] += 1
            return read(tensor)

        return counted

    def step(self, x):
        reads.append(0)
        return torch.rand(len(x), 2, 12, 4, 4)

    for name in ("item", "tolist", "__bool__", "__float__"):
        monkeypatch.setattr(torch.Tensor, name, counting(getattr(torch.Tensor, name)))
    monkeypatch.setattr(DDMImages, "for_training", step)
    steps = ["fit.steps_per_epoch=8", "trainer.log_every_n_steps=3"]
    run("train", tmp_path, "model=ddm_net", *SMALL_RR, "split.folds=1", *steps)
    assert [number for number in range(2, 8) if reads[number]] == [3, 6]
