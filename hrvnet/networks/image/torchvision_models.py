"""Any image classifier of torchvision."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from types import MethodType
from typing import Any

import torch
from torch import Tensor, nn

from hrvnet.errors import HrvnetError, raise_if_out_of_memory, require, require_count
from hrvnet.locations import is_offline
from hrvnet.networks.base import TrainingSet
from hrvnet.networks.layers import ImageNetwork, PooledLinear

_FIXED_SIDE = 224
_WITHOUT_SIDE_OUTPUTS = {"aux_logits": False, "init_weights": True}
# torchvision's published DenseNet and ViT files have older names, which its own loaders translate.
_RENAMED = {
    r"(denselayer\d+\.\w+)\.([12])\.": r"\1\2.",
    r"\.mlp\.linear_1\.": ".mlp.0.",
    r"\.mlp\.linear_2\.": ".mlp.3.",
}


class TorchvisionModel(ImageNetwork):
    """A torchvision classifier, with a first layer for our channels and a last for our classes.

    Parameters
    ----------
    arch : str
        Its name, such as `resnet18`.
    weights : str, optional
        Where training starts: a file with the architecture's state dict, or torchvision's name for
        pretrained weights (`DEFAULT`), which downloads them. A stored model needs neither.
    size : int, optional
        Resize the images to this side. The transformers that take one size only default to 224.
    """

    started: Tensor

    def __init__(
        self,
        input_shape: Sequence[int],
        n_classes: int,
        arch: str = "resnet18",
        weights: str | None = None,
        size: int | None = None,
        dropout: float = 0.0,
    ) -> None:
        require(
            weights is None or isinstance(weights, str),
            "model.weights must be a file, a name such as DEFAULT, or null.",
        )
        if size is not None:
            require_count("model.size", size)
        body, size = _build(arch, size)
        layers = [
            item for item in body.named_modules() if isinstance(item[1], nn.Conv2d | nn.Linear)
        ]
        (first_name, first), (last_name, last) = layers[0], layers[-1]
        first.in_channels = input_shape[-3]
        first.weight = nn.Parameter(_for_channels(first.weight.detach(), input_shape[-3]))
        body.set_submodule(last_name, nn.Identity())
        # MNASNet's own loader wants a version mark that plain state dicts do not carry.
        body._load_from_state_dict = MethodType(nn.Module._load_from_state_dict, body)
        head = PooledLinear(last.weight.shape[1], n_classes, dropout)
        resize = nn.Identity() if size is None else nn.Upsample(size, mode="bilinear")
        super().__init__(nn.Sequential(resize, body, nn.Unflatten(1, (-1, 1))), head, "own", 1, 1)
        self.arch, self.weights, self.first_weight = arch, weights, f"{first_name}.weight"
        self.channels = input_shape[-3]
        self.register_buffer("started", torch.tensor(False))

    def prepare(self, data: TrainingSet) -> None:
        """Take the starting weights, unless the network has been trained, and try an image."""
        if self.weights is not None and not self.started:
            self._adopt(_read_weights(self.arch, self.weights))
        self.started.fill_(True)
        x = data.inputs(data.sample(1))
        try:
            self(x)
        except (RuntimeError, AssertionError) as error:
            raise_if_out_of_memory(error, "Lower model.size.")
            raise HrvnetError(
                f"{self.arch} cannot take images of {x.shape[-1]} pixels a side "
                f"({str(error).splitlines()[0]}). Set model.size={_FIXED_SIDE}."
            ) from error

    def _adopt(self, stored: dict[str, Tensor]) -> None:
        body: Any = self.get_submodule("body.1")
        for old, new in _RENAMED.items():
            stored = {re.sub(old, new, name): value for name, value in stored.items()}
        if self.first_weight in stored and stored[self.first_weight].ndim == 4:
            stored[self.first_weight] = _for_channels(stored[self.first_weight], self.channels)
        own = {
            name: value for name, value in body.state_dict().items() if "num_batches" not in name
        }
        unfit = [
            name for name in own if name not in stored or stored[name].shape != own[name].shape
        ]
        # A deeper network of the same family holds every name of a shallower one.
        surplus = [name for name in stored if name not in own and _is_inner(name, body)]
        require(
            not unfit + surplus,
            f"The weights {self.weights} do not fit {self.arch} (see {[*unfit, *surplus, ''][0]}). "
            "Check model.arch and model.size.",
        )
        body.load_state_dict({name: stored[name] for name in own}, strict=False)


def _is_inner(name: str, body: nn.Module) -> bool:
    """Tell a stored tensor of the body from one of the layers that we leave out."""
    replaced = [path for path, layer in body.named_modules() if isinstance(layer, nn.Identity)]
    return not name.lower().startswith(("aux", *replaced)) and "num_batches" not in name


def _build(arch: str, size: int | None) -> tuple[Any, int | None]:
    """Return a classifier without weights, and the side to which images are resized for it."""
    from torchvision import models

    names = models.list_models(models)
    near = difflib.get_close_matches(str(arch), names, 5, 0.4) or names
    require(arch in names, f"torchvision has no classifier {arch!r}. Try: {', '.join(near)}.")
    options: dict[str, Any] = {}
    if arch.startswith(("vit_", "maxvit_")):
        size = size or _FIXED_SIDE
        options = {"image_size": size} if arch.startswith("vit_") else {"input_size": (size, size)}
    elif arch in ("googlenet", "inception_v3"):
        options = _WITHOUT_SIDE_OUTPUTS
    try:
        return models.get_model(arch, num_classes=1, **options), size
    except (AssertionError, ValueError) as error:
        raise HrvnetError(f"{arch} cannot take model.size={size}. Leave it out.") from error


def _for_channels(weight: Tensor, channels: int) -> Tensor:
    """Spread a first layer's filters over so many channels; a grey image gives what it gave."""
    if weight.shape[1] == channels:
        return weight
    repeated = weight[:, torch.arange(channels) % weight.shape[1]]
    return repeated + (weight.sum(1, keepdim=True) - repeated.sum(1, keepdim=True)) / channels


def _read_weights(arch: str, source: str) -> dict[str, Tensor]:
    """Read a state dict without running code from it."""
    from torchvision import models

    path, named = Path(source).expanduser(), models.get_model_weights(arch).__members__
    if not path.is_file():
        require(
            source in named,
            f"There is no file {source}. Give model.weights a file, or one of {', '.join(named)}.",
        )
        path = _download(named[source].url)
    foreign = f"{path} holds no plain weights. Give a file of torch.save(model.state_dict(), ...)."
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # The unpickler raises whatever a foreign file leads it to.
        raise_if_out_of_memory(error)
        raise HrvnetError(foreign) from error
    require(isinstance(state, dict) and all(map(torch.is_tensor, state.values())), foreign)
    return state


def _download(url: str) -> Path:
    """Return the file in torch's own cache, fetching it if need be."""
    path = Path(torch.hub.get_dir()) / "checkpoints" / url.rpartition("/")[2]
    if not path.is_file():
        remedy = f"Fetch {url} and give its path as model.weights."
        require(
            not is_offline(),
            f"The weights are not in {path.parent}, and HRVNET_OFFLINE is set. {remedy}",
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        checksum = torch.hub.HASH_REGEX.search(path.name)
        try:
            torch.hub.download_url_to_file(url, str(path), checksum and checksum[1])
        except (OSError, RuntimeError) as error:
            raise HrvnetError(f"The weights could not be downloaded ({error}). {remedy}") from error
    return path
