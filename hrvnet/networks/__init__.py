"""Plain `nn.Module`s with a common constructor."""

from typing import Any

from hrvnet.errors import require
from hrvnet.networks.base import REGISTRY, Network, TrainingSet
from hrvnet.networks.features.discriminant import SubjectDiscriminant
from hrvnet.networks.features.hrv_baselines import HRVBoosting, HRVLogistic
from hrvnet.networks.image.alexnet import AlexNet
from hrvnet.networks.image.ddm_net import DDMNet
from hrvnet.networks.image.densenet import DenseNet
from hrvnet.networks.image.se_inception import SEInception
from hrvnet.networks.image.torchvision_models import TorchvisionModel
from hrvnet.networks.intervals.rr_ensemble import RREnsemble
from hrvnet.networks.intervals.rr_net import RRNet
from hrvnet.networks.leads.beat_net import BeatNet
from hrvnet.networks.leads.gru import GRU
from hrvnet.networks.leads.lstm_forest import LSTMForest
from hrvnet.networks.leads.mc_dcnn import MCDCNN
from hrvnet.networks.leads.resnet1d import ResNet1d
from hrvnet.networks.leads.strip_net import StripNet
from hrvnet.networks.rbpnn.beat_rbpnn import BeatRBPNN
from hrvnet.networks.rbpnn.cnn_rbpnn import CNNRBPNN

__all__ = [
    "CNNRBPNN",
    "GRU",
    "MCDCNN",
    "AlexNet",
    "BeatNet",
    "BeatRBPNN",
    "DDMNet",
    "DenseNet",
    "HRVBoosting",
    "HRVLogistic",
    "LSTMForest",
    "Network",
    "RREnsemble",
    "RRNet",
    "ResNet1d",
    "SEInception",
    "StripNet",
    "SubjectDiscriminant",
    "TorchvisionModel",
    "TrainingSet",
    "build_network",
]


def build_network(spec: dict[str, Any]) -> Network:
    """Build a network from plain values: its registered `name` and its `settings`."""
    name = spec["name"]
    remedy = (
        f"Import {name.rpartition('.')[0]} first (--import, or imports= in Python)"
        if "." in name
        else "Upgrade hrvnet"
    )
    require(name in REGISTRY, f"The network {name} is not known. {remedy}.")
    return REGISTRY[name](**spec["settings"])
