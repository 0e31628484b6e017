"""Batches that are made while the device works on earlier ones."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import torch
from torch import Tensor

# Input, targets and positions in the cohort; then the covariates, if there are any.
Batch = tuple[Tensor, ...]
AHEAD = 2


class Batches:
    """`count` batches, which a thread makes `AHEAD` of their use.

    Parameters
    ----------
    make : callable
        Gives a batch from its number alone. It must not draw from torch's random numbers.
    first : callable
        Gives the number to begin with. It is asked when the first batch is taken, which is after
        a checkpoint has been restored.
    device : torch.device, optional
        Where the batches will go. For CUDA they are pinned, so that the copy need not be awaited.
    """

    def __init__(
        self,
        count: int,
        make: Callable[[int], Batch],
        first: Callable[[], int] = lambda: 0,
        device: torch.device | None = None,
    ) -> None:
        self.count, self.make, self.first, self.device = count, make, first, device

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Batch]:
        first = self.first()
        waiting: deque[Future[Batch]] = deque()
        worker = ThreadPoolExecutor(1, "batches")
        try:
            for number in range(first, first + self.count):
                waiting.append(worker.submit(self._ready, number))
                if len(waiting) > AHEAD:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            worker.shutdown(wait=False, cancel_futures=True)

    def _ready(self, number: int) -> Batch:
        batch = self.make(number)
        if self.device is None or self.device.type != "cuda":
            return batch
        with torch.cuda.device(self.device):  # A new thread would otherwise open GPU 0.
            return tuple(part.pin_memory() for part in batch)
