"""Whether torch can use the NVIDIA GPUs that are here, and exact arithmetic on them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

_OTHER_BUILD = "install torch for CUDA 12.6 from https://download.pytorch.org/whl/cu126"


def cuda_problem() -> str:
    """Return why the GPUs cannot be used, with the remedy; nothing if they can, or there are none.

    torch counts GPUs, and under Lightning calls them available, without trying their driver.
    """
    if not (built := torch.version.cuda) or not torch.cuda.device_count():
        return ""
    try:
        torch.cuda.init()
        major, minor = torch.cuda.get_device_capability()
    except RuntimeError as error:
        if "too old" in str(error):
            how = f" to 580 or later, or {_OTHER_BUILD}" if built.startswith("13.") else ""
            return f"The NVIDIA driver is too old for torch's CUDA {built}. Update it{how}."
        return f"CUDA does not start ({str(error).splitlines()[0]}). Check the NVIDIA driver."
    kernels = map(int, re.findall(r"\d+", " ".join(torch.cuda.get_arch_list())))
    if 10 * major + minor < min(kernels, default=0):
        return f"This torch has no kernels for so old a GPU. To use it, {_OTHER_BUILD}."
    return ""


@contextmanager
def full_float32() -> Iterator[None]:
    """Turn off TF32, which by default rounds the inputs of a GPU's convolutions to 10 bits."""
    cudnn: Any = torch.backends.cudnn
    parts = (cudnn.conv, cudnn.rnn, torch.backends.cuda.matmul)
    before = [part.fp32_precision for part in parts]
    try:
        for part in parts:
            part.fp32_precision = "ieee"
        yield
    finally:
        for part, precision in zip(parts, before, strict=True):
            part.fp32_precision = precision
