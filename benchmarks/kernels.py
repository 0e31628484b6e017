"""The DDM, soft-DTW and DTW operators against their peers, on synthetic series.

python benchmarks/kernels.py [ddm] [soft_dtw] [dtw] [--device cuda] [--no-avx512]

The peers for warping need the `bench` extra.
"""

import argparse
import itertools
import os
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from numba.core.registry import cpu_target
from scipy.spatial.distance import cdist
from timing import best_seconds, print_machine

from hrvnet import ops
from hrvnet.ops.buffers import reused_empty

# Each library reads its setting as it loads. Numba keeps the code for each target apart.
WITHOUT_AVX512 = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "+avx2,+fma",
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX512VL",
}


def numba_instructions() -> str:
    """Return the widest instruction set that Numba compiles for."""
    _, processor, features = cpu_target.target_context.codegen().magic_tuple()
    known = {"+avx512f": "AVX512", "+avx2": "AVX2", "+neon": "NEON"}
    return next((name for flag, name in known.items() if flag in features.split(",")), processor)


def cdist_ddm(rr: torch.Tensor, kind: str, m: int = 2, r: float = 0.1) -> torch.Tensor:
    """Make the DDM image with `torch.cdist`."""
    x = (rr - rr.mean(1, keepdim=True)) / rr.std(1, correction=0, keepdim=True)
    matrices = []
    for length in (m, m + 1):
        vectors = x.unfold(1, length, 1)[:, : x.shape[1] - m - 1]
        if kind == "fuzzy_local":
            vectors = vectors - vectors.mean(2, keepdim=True)
        d = torch.cdist(vectors, vectors, p=torch.inf)
        if kind == "sampen":
            matrices.append((d <= r).float())
        else:
            matrices.append(torch.exp((d * d if kind == "fuzzy_global" else d) / -r))
    return matrices[0] - matrices[1]


def show(title: str, work: float, unit: str, seconds: dict[str, float]) -> None:
    """Print every rate, and ours as a ratio to the fastest peer."""
    rates = ", ".join(f"{name} {work / value:,.0f}" for name, value in seconds.items())
    peer = min(value for name, value in seconds.items() if name != "hrvnet")
    print(f"{title}: {rates} {unit}; ratio {peer / seconds['hrvnet']:.1f}", flush=True)


def time_ddm(device: str) -> None:
    """Time each kind at batch 64 and N = 300."""
    rr = 0.8 + 0.05 * torch.randn(64, 300, device=device)
    for kind in ops.DDM_KINDS:
        work = {"hrvnet": partial(ops.ddm, rr, kind), "cdist": partial(cdist_ddm, rr, kind)}
        torch.testing.assert_close(
            work["hrvnet"]().mean(), work["cdist"]().mean(), atol=1e-5, rtol=0
        )
        show(f"DDM {kind}", len(rr), "images/s", best_seconds(work, 10))
        if device == "cpu":
            compare_with_fill(work["hrvnet"])
            compare_threads(work["hrvnet"])


def compare_with_fill(ours: Callable[[], torch.Tensor]) -> None:
    """Print our rate as a share of writing a constant to the very buffer that we write to.

    Both are timed after other work has emptied the caches, as in training, and again with nothing
    between the calls, when the buffer stays in a cache that is large enough.
    """
    shape, evict = ours().shape, torch.zeros(2**26).neg_

    def fill() -> None:
        reused_empty(shape, torch.float32).fill_(1.0)

    cold = best_seconds(
        {"before ours": evict, "ours": ours, "before fill": evict, "fill": fill}, 20
    )
    warm = best_seconds({"ours": ours, "fill": fill}, 200)
    for place, seconds in (("after other work", cold), ("back to back", warm)):
        rates = ", ".join(f"{name} {shape[0] / seconds[name]:,.0f}" for name in ("ours", "fill"))
        print(f"  {place}: {rates} images/s; share {seconds['fill'] / seconds['ours']:.2f}")


def compare_threads(ours: Callable[[], object]) -> None:
    """Print how much a second thread gains, if torch was given one."""
    threads = torch.get_num_threads()
    if threads < 2:
        return
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for count in [1, 2] * 10:
        torch.set_num_threads(count)
        seconds[count].append(best_seconds({"ours": ours}, 20)["ours"])
    torch.set_num_threads(threads)
    print(f"  two threads: {min(seconds[1]) / min(seconds[2]):.2f} times one", flush=True)


def time_soft_dtw(device: str) -> None:
    """Time values and gradients for 32 x 16 pairs of CNN-RBPNN's features, 142 x 4."""
    import pysdtw
    from tslearn.metrics import SoftDTW

    x, y = torch.randn(32, 142, 4, requires_grad=True), torch.randn(16, 142, 4, requires_grad=True)
    peer = pysdtw.SoftDTW(gamma=1.0, dist_func=pysdtw.distance.pairwise_l2_squared, use_cuda=False)

    def ours() -> float:
        total = ops.soft_dtw(x.to(device), y.to(device)).sum()
        total.backward()
        return total.item()

    def with_pysdtw() -> float:
        total = peer(x.repeat_interleave(len(y), 0), y.repeat(len(x), 1, 1)).sum()
        total.backward()
        return total.item()

    def with_tslearn() -> float:
        total = 0.0
        for a, b in itertools.product(x.detach().double().numpy(), y.detach().double().numpy()):
            recurrence = SoftDTW(cdist(a, b, "sqeuclidean"), gamma=1.0)
            total += recurrence.compute()
            recurrence.grad()  # It stops at the alignment, which favours the peer.
        return total

    work = {"hrvnet": ours, "pysdtw": with_pysdtw, "tslearn": with_tslearn}
    np.testing.assert_allclose([with_pysdtw(), with_tslearn()], ours(), rtol=1e-4)
    cells = len(x) * len(y) * 142**2 / 1e6
    show("soft-DTW, forward and backward", cells, "million cells/s", best_seconds(work, 3))


def time_dtw(device: str) -> None:
    """Time 64 x 64 pairs of 256 steps."""
    from dtaidistance import dtw

    series = np.random.default_rng(0).normal(size=(128, 256))
    x, y = torch.from_numpy(series).float()[..., None].to(device).split(64)
    block = ((0, 64), (64, 128))
    work = {
        "hrvnet": partial(ops.dtw, x, y),
        "dtaidistance": partial(dtw.distance_matrix_fast, series, block=block, compact=True),
    }
    np.testing.assert_allclose(work["hrvnet"]().cpu().ravel(), work["dtaidistance"](), rtol=1e-4)
    show("DTW", 64 * 64 * 256**2 / 1e6, "million cells/s", best_seconds(work))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
    parser.add_argument("--no-avx512", action="store_true", help="for hrvnet and the peers alike")
    benchmarks = {"ddm": time_ddm, "soft_dtw": time_soft_dtw, "dtw": time_dtw}
    parser.add_argument("names", nargs="*", help=f"of {', '.join(benchmarks)}; by default all")
    arguments = parser.parse_args()
    if arguments.no_avx512 and numba_instructions() == "AVX512":
        os.execve(sys.executable, sys.orig_argv, os.environ | WITHOUT_AVX512)
    os.environ["NUMBA_NUM_THREADS"] = str(torch.get_num_threads())
    torch.manual_seed(0)
    print_machine(arguments.device)
    print(f"Numba compiles for {numba_instructions()}")
    for name in arguments.names or benchmarks:
        benchmarks[name](arguments.device)
