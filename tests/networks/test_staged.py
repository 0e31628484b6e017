import numpy as np
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError
from hrvnet.inference.explain.saliency import saliency
from hrvnet.inference.onnx_export import export_onnx
from hrvnet.networks import AlexNet, DenseNet, SEInception, TrainingSet
from tests.support import SMALL_RR, intervals_ms, run

SMALL = {
    AlexNet: (21, {"width": 0.01, "norm": "batch", "stride": 1, "window": 1}),
    DenseNet: (16, {"width": 0.1, "depth": 1, "blocks": 1}),
    SEInception: (75, {"width": 0.01, "depth": 1, "filters": 5}),
}


def built(kind, **more):
    side, settings = SMALL[kind]
    torch.manual_seed(0)
    return kind((2, 1, side, side), 2, init="he", **settings, **more)


@pytest.mark.parametrize("kind", SMALL)
def test_the_discriminant_separates_what_an_untrained_head_cannot(kind):
    network, side, labels = built(kind, discriminant=0.75), SMALL[kind][0], np.arange(48) % 2
    assert network.training
    x = torch.rand(48, 2, 1, side, side) * torch.tensor(1.0 + labels).float().view(-1, 1, 1, 1, 1)
    with torch.no_grad():
        plain = built(kind).eval()(x)
        torch.testing.assert_close(network.eval()(x), 0.25 * plain)
        network.conclude(TrainingSet(labels[:32], list("abcdefgh") * 4, x.__getitem__, 0))
        assert np.array_equal(network(x[32:]).argmax(1), labels[32:])
        assert not np.array_equal(plain[32:].argmax(1), labels[32:])


def test_its_features_are_every_stages_mean_over_blocks_and_pixels():
    network, x = built(DenseNet, discriminant=0.5).eval(), torch.rand(3, 2, 1, 16, 16)
    expected = [
        torch.cat([network.body[:end](own).mean((0, 2, 3)) for end in range(len(network.body) + 1)])
        for own in x
    ]
    torch.testing.assert_close(network._answers(x)[0], (torch.stack(expected) / 0.02).asinh())


def test_it_adds_nothing_unless_asked_and_stays_small_at_full_size():
    assert {name.split(".")[0] for name in built(AlexNet).state_dict()} == {"body", "head"}
    with torch.device("meta"):
        network = SEInception((1, 297, 297), 2, discriminant=0.5)
    assert 1000 < len(network.discriminant.scale.mean) <= 1500
    with pytest.raises(HrvnetError, match="from 0 to below 1"):
        built(AlexNet, discriminant=1)


def test_the_first_convolution_has_the_filters_asked_for():
    assert built(SEInception).body[0][0].out_channels == 5


def test_a_model_with_one_trains_predicts_and_exports(tmp_path):
    small = ["model.width=0.1", "model.depth=1", "model.blocks=1", "representation.crop=24"]
    run("train", tmp_path, "model=densenet_blocks", *small, *SMALL_RR, "split.folds=1")
    model = hrvnet.load(tmp_path)
    assert model.networks[0].discriminant.directions.any()
    prediction = model.predict(intervals_ms())
    assert saliency(model, prediction.pieces.samples[0], prediction.label).any()
    pytest.importorskip("onnxruntime")
    assert export_onnx(model, tmp_path / "model.onnx") < 1e-4
