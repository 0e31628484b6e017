"""Settings that follow from the hardware."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil
import torch
from torch import Tensor

from hrvnet.console import say
from hrvnet.errors import HrvnetError, raise_if_out_of_memory
from hrvnet.workers import reuse_freed_memory as reuse_freed_memory

_LOW_MEMORY_BYTES = 400 * 2**20


def automatic_precision(device_type: str) -> str:
    """Return Lightning's name of the precision that is fastest on this kind of device."""
    if device_type == "cuda":
        if torch.cuda.is_bf16_supported(including_emulation=False):
            return "bf16-mixed"
        return "16-mixed" if torch.cuda.get_device_capability()[0] >= 7 else "32-true"
    # Without these units bfloat16 is emulated, and slower than float32.
    if device_type == "cpu" and torch.cpu._is_avx512_bf16_supported():
        return "bf16-mixed"
    return "32-true"


@contextmanager
def watched_memory(remedy: str) -> Iterator[None]:
    """Give the remedy when memory runs out, and before: Linux kills a process without a word."""
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.1):
            if psutil.virtual_memory().available < _LOW_MEMORY_BYTES:
                say(f"Memory is nearly full, and the system may end this run. {remedy}")
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except Exception as error:
        raise_if_out_of_memory(error, remedy)
        raise
    finally:
        ended.set()


def compiled(forward: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    """Return `forward` under `torch.compile`, which does its work at the first call."""
    from torch._dynamo.exc import TorchDynamoException

    fast = torch.compile(forward)

    def call(x: Tensor) -> Tensor:
        try:
            return fast(x)
        except TorchDynamoException as error:
            raise HrvnetError(
                f"torch.compile failed ({str(error).strip().splitlines()[0]}). It needs a C++ "
                "compiler and Python's headers (apt install g++ python3-dev); or set "
                "fit.compile=false."
            ) from error

    return call
