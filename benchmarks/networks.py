"""Training steps of the full-size networks.

python benchmarks/networks.py speed [--device cuda]   SE-Inception, as chosen against plain float32
python benchmarks/networks.py compile                 the same with `fit.compile=true`
python benchmarks/networks.py memory                  CNN-RBPNN at the paper's size
python benchmarks/networks.py loss                    each DDM network on real batches
"""

import argparse
import resource
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from timing import best_seconds, print_machine
from torch import nn
from torch.nn.functional import cross_entropy
from torchvision.ops import SqueezeExcitation

from hrvnet import networks
from hrvnet.datasets import load_chf, subject_folds
from hrvnet.modules.hardware import automatic_precision, compiled, reuse_freed_memory
from hrvnet.networks.image.se_inception import PoolingBranch, SqueezeExcite
from hrvnet.transforms import DDMImages

IMAGE = (1, 297, 297)


def make_plain(module: nn.Module) -> None:
    """Put torch's and torchvision's own layers in place of our faster equals."""
    for name, child in module.named_children():
        if isinstance(child, PoolingBranch):
            module.add_module(name, nn.Sequential(*child))
        elif isinstance(child, SqueezeExcite):
            module.add_module(name, SqueezeExcitation(*child.fc2.weight.shape[:2]))
        else:
            make_plain(child)


def speed(device: str, compile: bool = False) -> None:
    """Time a step on synthetic images, with what hrvnet chooses for the device and without."""
    size = 32 if device == "cuda" else 4
    x, y = torch.rand(size, *IMAGE, device=device), torch.arange(size, device=device) % 2
    precision = automatic_precision(device)
    dtype = torch.float16 if precision == "16-mixed" else torch.bfloat16

    def stepper(chosen: bool) -> Callable[[], None]:
        network = networks.SEInception(IMAGE, 2)
        if not chosen:
            make_plain(network)
            network.to(memory_format=torch.contiguous_format)
        network.to(device)
        optimizer = torch.optim.AdamW(network.parameters(), 1e-4, fused=chosen or None)
        forward = compiled(network) if compile else network

        def step() -> None:
            optimizer.zero_grad()
            with torch.autocast(device, dtype, enabled=chosen and precision != "32-true"):
                logits = forward(x) if chosen else network.head(network.body(x))
            cross_entropy(logits, y).backward()
            optimizer.step()

        return step

    plain = best_seconds({"step": stepper(False)}, 8)["step"]
    reuse_freed_memory()  # It cannot be undone, so the plain step comes first.
    chosen = best_seconds({"step": stepper(True)}, 8)["step"]
    print(
        f"Images/s: plain {size / plain:.2f}, chosen ({precision}) {size / chosen:.2f}; "
        f"ratio {plain / chosen:.2f}"
    )


def memory(device: str) -> None:
    """Run a step on 32 synthetic records, 32 centres and 12 leads, with no band."""
    x, labels = torch.rand(32, 12, 2520, device=device), np.arange(32) % 4
    network = networks.CNNRBPNN((12, 2520), 4, clusters=(8, 8), band=None).to(device)
    with torch.no_grad():
        network.eval().prepare(networks.TrainingSet(labels, [""] * 32, lambda rows: x[rows], 0))
    cross_entropy(network.train()(x), torch.tensor(labels, device=device)).backward()
    torch.optim.AdamW(network.parameters()).step()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(network.centres)} centres: process peak {peak_mb:,.0f} MB")


def loss(device: str, steps: int = 16, size: int = 8) -> None:
    """Go through two real training batches in turn, with the default initialisation and rate."""
    reuse_freed_memory()
    cohort = load_chf()
    rows = np.random.default_rng(0).choice(subject_folds(cohort)[0].train, (2, size), replace=False)
    batches = [
        (
            DDMImages()(torch.tensor(cohort.samples[part, 0], device=device)),
            torch.tensor(cohort.labels[part], device=device),
        )
        for part in rows
    ]
    for kind in (networks.AlexNet, networks.DenseNet, networks.SEInception):
        torch.manual_seed(0)
        network, losses = kind(IMAGE, 2).to(device), []
        optimizer = torch.optim.AdamW(network.parameters(), 1e-4, weight_decay=0, fused=True)
        for x, y in batches * (steps // 2):
            optimizer.zero_grad()
            value = cross_entropy(network(x), y)
            value.backward()
            optimizer.step()
            losses.append(value.item())
        weights = sum(weight.numel() for weight in network.parameters())
        print(
            f"{kind.__name__} ({weights:,} weights): {np.mean(losses[:2]):.3f} to "
            f"{np.mean(losses[-2:]):.3f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["speed", "compile", "memory", "loss"])
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
    arguments = parser.parse_args()
    print_machine(arguments.device)
    work = {"speed": speed, "compile": partial(speed, compile=True), "memory": memory, "loss": loss}
    work[arguments.what](arguments.device)
