import numpy as np
import pytest
import torch
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale
from torch import nn

from hrvnet import HrvnetError, networks, transforms
from hrvnet.networks.base import REGISTRY
from hrvnet.networks.features.trees import Trees
from hrvnet.networks.image.alexnet import ResponseNorm
from hrvnet.networks.rbpnn.beat_patterns import BeatPatterns
from hrvnet.networks.rbpnn.lead_cnn import LeadCNN, _pooling

SMALL = {
    "AlexNet": ((1, 223, 223), {"width": 0.01, "init": "he"}),
    "DenseNet": ((3, 64, 64), {"width": 0.1, "depth": 1}),
    "SEInception": ((1, 75, 75), {"width": 0.01, "depth": 1}),
    "DDMNet": ((2, 6, 8, 8), {"towers": 3, "members": 2}),
    "TorchvisionModel": ((2, 32, 32), {"arch": "squeezenet1_1"}),
    "RRNet": ((2, 64), {}),
    "RREnsemble": (
        (2, 64),
        {"members": 2, "trees": 3, "shares": {"logistic": 1, "discriminant": 1}},
    ),
    "CNNRBPNN": (
        (3, 400),
        {"steps": 16, "rhythm_hz": 100, "beats_hz": 100, "penalties": {"sigma": 0.1}},
    ),
    "BeatNet": ((3, 300), {"width": 0.2, "members": 2}),
    "BeatRBPNN": ((3, 96), {"width": 0.2}),
    "StripNet": ((2, 300), {"width": 0.2, "trees": 3}),
    "MCDCNN": ((3, 100), {"hidden": 8}),
    "GRU": ((3, 100), {"hidden": 8}),
    "LSTMForest": ((3, 100), {"hidden": 8, "trees": 3}),
    "ResNet1d": ((3, 200), {"width": 0.1, "depth": 2}),
    "HRVLogistic": ((5,), {}),
    "HRVBoosting": ((5,), {"trees": 3}),
    "SubjectDiscriminant": ((5,), {}),
}


def training_set(x, classes=3, withheld=()):
    names = [f"r{k}" for k in range(len(x))]
    return networks.TrainingSet(
        np.arange(len(x)) % classes, names, lambda rows: x[rows], 0, frozenset(withheld)
    )


def test_every_network_is_covered():
    bases = {"ImageNetwork", "StagedNetwork"}
    assert {name for name in REGISTRY if "." not in name} - bases == SMALL.keys()


@pytest.mark.parametrize("name", SMALL)
def test_the_contract(name):
    shape, settings = SMALL[name]
    spec = {"name": name, "settings": {"input_shape": shape, "n_classes": 3, **settings}}
    network, x = networks.build_network(spec), torch.rand(6, *shape)
    with torch.no_grad():
        network.eval().prepare(training_set(x))
    if network.by_gradient:
        varied, targets = network.train().vary(x, torch.arange(6) % 3)
        loss = nn.functional.cross_entropy(network(varied), targets) + network.penalty()
        loss.backward()
        # DDP needs a gradient for every weight.
        assert all(w.grad.isfinite().all() for w in network.parameters() if w.requires_grad)
    with torch.no_grad():
        network.eval().conclude(training_set(x))
        logits = network(x)
        assert logits.shape == (6, 3)
        torch.testing.assert_close(network(x[2:3]), logits[2:3], atol=1e-4, rtol=1e-4)
        copy = networks.build_network(spec).eval()
        copy.load_state_dict(network.state_dict())
        assert torch.equal(copy(x), logits)


@pytest.mark.parametrize(
    "name", [name for name in SMALL if name not in ("HRVBoosting", "RREnsemble", "StripNet")]
)
def test_no_tensor_is_made_on_a_fixed_device(name):
    shape, settings = SMALL[name]
    network = REGISTRY[name](shape, 3, **settings).to("meta")
    assert network(torch.empty(2, *shape, device="meta")).device.type == "meta"


@pytest.mark.parametrize(
    ("transform", "shape"),
    [
        (transforms.DDMImages(), (2, 300)),
        (transforms.HRVFeatures(True), (2, 2, 300)),
        (transforms.ScaledLeads(), (2, 3, 99)),
        (transforms.TypicalBeat(), (2, 3, 300)),
        (transforms.wavelet_features, (2, 300)),
        (lambda x: BeatPatterns(3, 100).to("meta")(x), (2, 3, 400)),
    ],
)
def test_transforms_stay_on_the_device(transform, shape):
    assert transform(torch.empty(shape, device="meta")).device.type == "meta"


@pytest.mark.parametrize(
    "name", ["AlexNet", "DenseNet", "SEInception", "ResNet1d", "BeatNet", "BeatRBPNN"]
)
def test_mixed_precision_ends_in_float32(name):
    shape, settings = SMALL[name]
    with torch.autocast("cpu", torch.bfloat16):
        assert REGISTRY[name](shape, 2, **settings)(torch.rand(2, *shape)).dtype == torch.float32


def test_full_size_is_inception_v4():
    with torch.device("meta"):
        network = networks.SEInception((3, 299, 299), 2)
        assert network.body(torch.empty(1, 3, 299, 299)).shape == (1, 1536, 8, 8)
    plain = sum(
        weight.numel() for name, weight in network.body.named_parameters() if ".fc" not in name
    )
    assert plain == 41_142_816


def test_layers_match_torch():
    x = 30 * torch.randn(2, 9, 5, 155)
    torch.testing.assert_close(ResponseNorm()(x), nn.LocalResponseNorm(5, 1e-4, 0.75, 2)(x))
    torch.testing.assert_close(x[0] @ _pooling(155, 142, x), nn.AdaptiveAvgPool1d(142)(x[0]))


@pytest.mark.parametrize("classes", [2, 3])
def test_stored_estimators_match_scikit_learn(classes):
    x = torch.randn(200, 5, generator=torch.Generator().manual_seed(0))
    data = training_set(x, classes)
    boosting = GradientBoostingClassifier(
        n_estimators=9,
        max_depth=4,
        learning_rate=0.05,
        subsample=0.5,
        max_features="sqrt",
        init="zero",
        random_state=0,
    )
    for ours, theirs, inputs in (
        (networks.HRVBoosting((5,), classes, trees=9), boosting, x.numpy()),
        (networks.HRVLogistic((5,), classes), LogisticRegression(), scale(x.double().numpy())),
    ):
        with torch.no_grad():
            ours.conclude(data)
            np.testing.assert_allclose(
                ours(x).softmax(1), theirs.fit(inputs, data.labels).predict_proba(inputs), atol=1e-5
            )
    forest, trees = RandomForestClassifier(7, random_state=0).fit(x, data.labels), Trees(classes)
    trees.adopt([e.tree_ for e in forest], [e.tree_.value[:, 0] / 7 for e in forest])
    np.testing.assert_allclose(trees(x * 0.9), forest.predict_proba(x * 0.9), atol=1e-6)


def test_leads_have_their_own_cnn_and_568_features():
    cnn, x = LeadCNN(12, 2520, 142, True, 2), torch.rand(1, 12, 2520)
    before = cnn(x)
    x[0, 3] = torch.rand(2520)
    assert before.flatten(2).shape == (1, 12, 568)
    assert (cnn(x) != before).flatten(2).any(2)[0].nonzero().flatten().tolist() == [3]


def test_the_literal_formulas():
    x = torch.rand(6, 2, 400, generator=torch.Generator().manual_seed(0))
    network = networks.CNNRBPNN(
        (2, 400), 3, centres=["r0", "r1", "r2", "r3"], steps=16, literal=True
    ).eval()
    with torch.no_grad():
        network.prepare(training_set(x))
        r = network.lead_similarities(x).mean(2)
        u = torch.exp((r - 1) / network.log_sigma.exp() ** 2)
        torch.testing.assert_close(
            network(x), torch.stack([u[:, 0] + u[:, 1], u[:, 2], u[:, 3]], 1)
        )
    assert r[0, 0] == 1


def test_named_centres_must_train_and_their_features_are_computed_once():
    x = torch.rand(6, 2, 400)
    network = networks.CNNRBPNN((2, 400), 3, centres=["r0", "tested", "r4", "r5"], steps=16).eval()
    with torch.no_grad():
        with pytest.raises(HrvnetError, match="no record tested"):
            network.prepare(training_set(x))
        network.prepare(training_set(x, withheld=["tested"]))
    assert network.centre_records == ["r0", "r4", "r5"]
    assert network.centre_features() is network.centre_features()
    assert network.train().centre_features().requires_grad
