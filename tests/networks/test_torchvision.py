import os

import numpy as np
import pytest
import torch
from torchvision import models

import hrvnet
from hrvnet import HrvnetError
from hrvnet.networks import TorchvisionModel, TrainingSet
from tests.support import SMALL_RR, intervals_ms, run

ARCH = "squeezenet1_1"


def prepared(arch=ARCH, channels=1, side=40, **settings):
    network = TorchvisionModel((channels, side, side), 2, arch, **settings).eval()
    x = torch.rand(1, channels, side, side)
    with torch.no_grad():
        network.prepare(TrainingSet(np.zeros(1, int), ["a"], lambda rows: x[rows], 0))
    return network


@pytest.fixture
def weights(tmp_path):
    source = models.get_model(ARCH).eval()
    torch.save(source.state_dict(), tmp_path / "weights.pth")
    return source, str(tmp_path / "weights.pth")


@pytest.mark.parametrize(
    "arch", ["resnet18", "mnasnet0_5", "googlenet", "efficientnet_b0", "convnext_tiny", "vit_b_32"]
)
def test_unlike_families_take_any_channels_and_plain_state(arch):
    with torch.device("meta"):
        network = TorchvisionModel((5, 64, 64), 3, arch)
        network.load_state_dict(dict(network.state_dict()))
        assert network(torch.empty(2, 5, 64, 64)).shape == (2, 3)


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_pretrained_features_of_a_grey_image_are_kept(weights, channels):
    source, path = weights
    network, grey = prepared(channels=channels, weights=path), torch.rand(2, 1, 40, 40)
    torch.testing.assert_close(
        network.body(grey.expand(-1, channels, -1, -1))[..., 0],
        source.features(grey.expand(-1, 3, -1, -1)).mean((2, 3)),
    )


def test_the_old_names_in_published_vit_weights_are_read(tmp_path, monkeypatch):
    def tiny(*_, num_classes=1000, image_size=32):
        return models.VisionTransformer(image_size, 16, 2, 2, 8, 16, num_classes=num_classes)

    monkeypatch.setattr(models, "get_model", tiny)
    old = {
        name.replace("mlp.0", "mlp.linear_1").replace("mlp.3", "mlp.linear_2"): value
        for name, value in tiny().state_dict().items()
    }
    torch.save(old, tmp_path / "vit.pth")
    ours = prepared("vit_b_16", 3, size=32, weights=str(tmp_path / "vit.pth")).body[1]
    (theirs := tiny()).load_state_dict(old)
    torch.testing.assert_close(ours.encoder.state_dict(), theirs.encoder.state_dict())


def test_named_weights_come_from_torchs_cache_and_are_not_fetched_offline(
    weights, tmp_path, monkeypatch
):
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    with pytest.raises(HrvnetError, match="HRVNET_OFFLINE is set. Fetch https"):
        prepared(weights="DEFAULT")
    name = models.get_model_weights(ARCH).DEFAULT.url.rpartition("/")[2]
    os.renames(weights[1], tmp_path / "hub/checkpoints" / name)
    first = prepared(channels=3, weights="DEFAULT").body[1].features[0]
    assert torch.equal(first.weight, weights[0].features[0].weight)


def test_a_stored_model_needs_no_weights_file(weights, tmp_path):
    settings = ["model=torchvision", f"model.arch={ARCH}", f"model.weights={weights[1]}"]
    run("train", tmp_path / "run", *settings, *SMALL_RR, "split.folds=1", "representation.crop=40")
    (tmp_path / "weights.pth").unlink()
    model = hrvnet.load(tmp_path / "run")
    assert model.predict(intervals_ms()).label in model.classes
    trained, source = model.networks[0].body[1].features[3], weights[0].features[3]
    torch.testing.assert_close(trained.squeeze.weight, source.squeeze.weight, rtol=0, atol=1e-3)


def test_refusals(weights, tmp_path):
    class Code:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    torch.save({"features.0.weight": Code()}, tmp_path / "code.pth")
    for settings, message in (
        ({"arch": "resnet19"}, "Try: .*resnet18"),
        ({"weights": "nowhere.pth"}, "no file nowhere.pth.*DEFAULT"),
        ({"weights": str(tmp_path / "code.pth")}, "no plain weights"),
        ({"weights": weights[1], "arch": "squeezenet1_0"}, "do not fit"),
        ({"side": 8}, "Set model.size"),
    ):
        with pytest.raises(HrvnetError, match=message):
            prepared(**settings)
    assert not (tmp_path / "ran").exists()
    assert prepared(side=8, size=40)(torch.rand(1, 1, 8, 8)).shape == (1, 2)
