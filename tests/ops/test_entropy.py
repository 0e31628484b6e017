import numpy as np
import pytest
import torch

from hrvnet import HrvnetError, ops
from hrvnet.ops import Channel, entropy_cpu, entropy_torch
from hrvnet.ops.blocks import covering_starts, stretches
from tests.ops.references import CHANNELS, ddm_loop, similarity_matrix


@pytest.mark.parametrize("kind", ops.DDM_KINDS)
@pytest.mark.parametrize(
    ("n", "m", "r", "normalize", "exponent"),
    [
        (4, 2, 0.1, True, None),
        (35, 2, 0.1, True, None),
        (70, 1, 0.02, False, None),
        (41, 4, 0.5, True, 1.5),
    ],
)
def test_matches_the_loop(backend, kind, n, m, r, normalize, exponent):
    rr = np.random.default_rng(n).normal(0.8, 0.05, (2, n)).astype(np.float32)
    expected = np.stack([ddm_loop(x, kind, m, r, normalize, exponent) for x in rr])
    for dtype, tolerance in ((torch.float32, 1e-5), (torch.float64, 1e-12)):
        image = ops.ddm(torch.tensor(rr, dtype=dtype), kind, m, r, normalize, exponent)
        assert image.dtype == dtype
        np.testing.assert_allclose(image, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("step", "r"), [(1 / 128, 2 / 128), (0.05, 0.1), (0.01, 0.0)])
def test_ties_at_r(backend, dtype, step, r):
    rr = (0.5 + step * np.random.default_rng(0).integers(0, 6, 50)).astype(dtype)
    image = ops.ddm(torch.tensor(rr)[None], "sampen", r=r, normalize=False)[0]
    np.testing.assert_array_equal(image, ddm_loop(rr, "sampen", 2, r, False))


@pytest.mark.parametrize("kind", ops.DDM_KINDS)
def test_properties(kind):
    rr = torch.rand(3, 300, dtype=torch.float64, generator=torch.Generator().manual_seed(1))
    image = ops.ddm(rr, kind)
    assert torch.equal(image, image.mT)
    torch.testing.assert_close(ops.ddm(1000 * rr + 7, kind), image)
    torch.testing.assert_close(ops.ddm(rr[1:2], kind), image[1:2])
    assert (ops.ddm(rr, kind, m=3).min() < 0) == (kind == "fuzzy_local")
    assert not ops.ddm(torch.full((1, 300), 0.81, dtype=torch.float64), kind).any()
    assert ops.ddm(rr[:0], kind).shape == (0, 297, 297)


@pytest.mark.parametrize("kind", ops.DDM_KINDS)
@pytest.mark.parametrize("count", [57, 58])
def test_entropy_matches_the_loop(kind, count):
    x = np.random.default_rng(2).normal(size=count + 2)
    z = (x - x.mean()) / x.std()
    low, high = (similarity_matrix(z, kind, k, count, 0.4).sum() - count for k in (2, 3))
    assert ops.entropy(torch.tensor(x)[None], kind, r=0.4).item() == pytest.approx(
        np.log(low / high)
    )


@pytest.mark.parametrize(
    ("rr", "settings", "message"),
    [
        (torch.ones(9), {}, "segments, intervals"),
        (torch.ones(1, 3), {}, "at least 4"),
        (torch.full((1, 9), torch.nan), {}, "NaN"),
        (torch.tensor([[1, 2, torch.inf, -torch.inf]]), {}, "infinite"),
        (torch.ones(1, 9), {"kind": "apen"}, "Choose from: sampen"),
        (torch.ones(1, 9), {"r": 0}, "above zero"),
        (torch.ones(1, 9), {"m": 0}, "at least 1"),
    ],
)
def test_refusals(rr, settings, message):
    with pytest.raises(HrvnetError, match=message):
        ops.ddm(rr, **settings)


def test_channels_match_their_formulas(backend):
    rr = np.random.default_rng(3).normal(0.9, 0.02, 40).astype(np.float32)
    a, b = rr[:37, None].astype(float), rr[:37].astype(float)
    expected = [
        ddm_loop(rr, "fuzzy_global", 2, 0.1, True),
        ddm_loop(1000.0 * rr.astype(float) / 12, "fuzzy_global", 2, 1, False),
        ddm_loop(1000.0 * rr.astype(float) / 20, "fuzzy_local", 2, 1, False, 1.5),
        ddm_loop(1000.0 * rr.astype(float), "sampen", 2, 15, False),
        (a - b) / 0.03,
        ((a + b) / 2 - 0.8) / 0.2,
    ]
    np.testing.assert_allclose(
        ops.ddm_images(torch.tensor(rr)[None], CHANNELS)[0], expected, rtol=0, atol=1e-5
    )


@pytest.mark.parametrize("crop", [1, 31, 32, 33, 77])
def test_blocks_are_parts_of_the_whole_image(backend, crop):
    rr = 0.8 + 0.03 * torch.randn(3, 80)
    whole, covering = ops.ddm_images(rr, CHANNELS), covering_starts(77, crop)
    assert covering[0] == 0 and covering[-1] + crop == 77 and (covering.diff() <= crop).all()
    assert (len(covering) - 1) * crop < 77
    for starts in (None, torch.randint(78 - crop, (3, 2))):
        blocks = ops.ddm_images(rr, CHANNELS, crop=crop, starts=starts)
        places = covering.expand(3, -1) if starts is None else starts
        expected = [
            torch.stack([image[:, k : k + crop, k : k + crop] for k in row])
            for image, row in zip(whole, places, strict=True)
        ]
        torch.testing.assert_close(blocks, torch.stack(expected), rtol=0, atol=1e-5)


def test_a_scale_shows_means_from_one_end_of_the_segment_to_the_other(backend):
    rr = np.random.default_rng(4).normal(0.8, 0.05, 60)
    channels = [Channel(r=0.5, scale=3), Channel(), Channel.in_ms("sampen", 40, scale=3)]
    blocks = ops.ddm_images(torch.tensor(rr)[None], channels, crop=8)[0]
    for block, part in ((blocks[0], rr[:30]), (blocks[-1], rr[29:59])):
        means = np.r_[part.reshape(10, 3).mean(1), 0]
        expected = ddm_loop(means / rr.std(), "fuzzy_global", 2, 0.5, False)
        np.testing.assert_allclose(block[0], expected, atol=1e-12)
        np.testing.assert_array_equal(block[2], ddm_loop(means, "sampen", 2, 0.04, False))


def with_outliers(length):
    """Return a steady segment, one with a pause, and an irregular one."""
    rng = np.random.default_rng(length)
    rr = rng.normal(0.8, [[0.02], [0.02], [0.2]], (3, length))
    rr[1, rng.integers(1, length)] += 1.5
    return torch.tensor(rr, dtype=torch.float32)


# The segments of `with_outliers` lie within the shortcuts' reach, partly outside, and outside.
EVERY_PATH = [
    *CHANNELS,
    Channel("fuzzy_local"),
    Channel.in_ms("fuzzy_local", 10),
    Channel.in_ms("fuzzy_local", 4),
    Channel.in_ms("fuzzy_local", 30, 2),
    Channel.in_ms("fuzzy_global", 4),
    *(Channel.in_ms("fuzzy_global", 20, exponent) for exponent in (0.1, 1, 6)),
]


@pytest.mark.parametrize("m", [1, 2, 3, 5, 13])
@pytest.mark.parametrize("side", [1, 2, 13, 14, 15, 16, 17, 30, 31, 33, 64, 97])
def test_every_path_and_tail_matches_plain_torch(side, m):
    rr, recipes = with_outliers(side + m + 1), [channel.recipe() for channel in EVERY_PATH]
    series = stretches(rr, None, [1], side + m)
    expected = entropy_torch.compute(series, recipes, m, torch.float64)
    images = ops.ddm_images(rr, EVERY_PATH, m)
    torch.testing.assert_close(images.double(), expected, rtol=1e-6, atol=1e-5)
    exact = ops.ddm_images(rr.double(), EVERY_PATH, m)
    torch.testing.assert_close(exact, expected, rtol=0, atol=1e-12)
    ddms = images[:, [channel.kind in ops.DDM_KINDS for channel in EVERY_PATH]]
    assert torch.equal(ddms, ddms.mT) and not ddms.diagonal(0, 2, 3).any()


@pytest.mark.parametrize("side", [1, 5, 47])
def test_a_thread_writes_its_own_rows_and_no_others(side):
    rr, recipes = with_outliers(side + 3), np.array([channel.recipe() for channel in EVERY_PATH])
    whole = ops.ddm_images(rr, EVERY_PATH).numpy().reshape(-1, side)
    series = entropy_cpu.stretches(rr, None, [1], side + 2).numpy()
    rng = np.random.default_rng(side)
    for first, stop in np.sort(rng.integers(len(whole) + 1, size=(200, 2))):
        start = 32 + rng.integers(16)
        memory = np.full(whole.size + 96, 7, np.float32)
        expected, images = memory.copy(), memory[start : start + whole.size]
        expected[start + first * side : start + stop * side] = whole[first:stop].ravel()
        entropy_cpu._fill_part(series, recipes, images.reshape(-1, side, side), first, stop)
        assert np.array_equal(memory, expected)


@pytest.mark.parametrize("threads", [2, 7, 2000])
def test_threads_may_divide_an_image_anywhere(monkeypatch, threads):
    rr = with_outliers(50)
    alone = ops.ddm_images(rr, EVERY_PATH)
    monkeypatch.setattr(entropy_cpu, "follow_torch_threads", lambda: threads)
    assert torch.equal(ops.ddm_images(rr, EVERY_PATH), alone)


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16, torch.int32])
@pytest.mark.parametrize("starts", [None, [0, 5, 49], [[3], [49], [0]]])
def test_both_ways_to_cut_stretches_agree(dtype, starts):
    rr = (1000 * with_outliers(120)).to(dtype)[:, ::2]
    rr[0] = 800
    rest = (None, [1], 59) if starts is None else (torch.tensor(starts), [3, 1, 2], 10)
    found, expected = entropy_cpu.stretches(rr, *rest), stretches(rr, *rest)
    assert torch.equal(found[:, ::2], expected[:, ::2])
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", ops.DDM_KINDS)
@pytest.mark.parametrize("bad", [torch.nan, torch.inf])
def test_an_unchecked_gap_spoils_only_its_own_rows_and_columns(kind, bad):
    rr, channels = with_outliers(60), [Channel.in_ms(kind, 30)]
    clean, kept = ops.ddm_images(rr, channels), torch.arange(57) // 3 != 7
    rr[:, 23] = bad
    images = ops.ddm_images(rr, channels, check_finite=False)
    assert images.isfinite().all()
    torch.testing.assert_close(images[:, :, kept][..., kept], clean[:, :, kept][..., kept])


def test_memory_is_used_again_but_never_while_a_view_lives():
    rr = torch.rand(2, 4, 300)
    view = ops.ddm(rr[0])[0].numpy()
    kept, address = view.copy(), view.ctypes.data
    other = ops.ddm(rr[1])
    assert other.data_ptr() != address
    np.testing.assert_array_equal(view, kept)
    del view
    decoy = np.empty(other.shape, np.float32)
    again = ops.ddm(rr[1])
    assert again.data_ptr() == address != decoy.ctypes.data and torch.equal(again, other)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channels": []}, "at least one channel"),
        ({"channels": [Channel("mean")]}, "normalize=False"),
        ({"crop": 18}, "needs segments of 21"),
        ({"crop": 2.5, "starts": [0]}, "whole number"),
        ({"starts": [0]}, "Give a crop"),
        ({"channels": [Channel(scale=2)]}, "Give a crop"),
        ({"channels": [Channel(scale=4)], "crop": 3}, "scale 4 needs segments of 21"),
        ({"crop": 8, "starts": [10]}, "outside the image"),
        ({"crop": 8, "starts": [-1]}, "outside the image"),
        ({"crop": 8, "starts": 3}, "starts must be"),
        ({"crop": 8, "starts": [[0]] * 3}, "starts must be"),
    ],
)
def test_refusals_of_channels_and_blocks(settings, message):
    with pytest.raises(HrvnetError, match=message):
        ops.ddm_images(torch.rand(2, 20), **{"channels": CHANNELS, **settings})


def test_is_a_well_formed_operator():
    for operator, arguments in (
        (torch.ops.hrvnet.ddm, ("sampen", 2, 0.1, True, 0.0)),
        (torch.ops.hrvnet.ddm_images, (torch.tensor([0, 3]), [1], Channel().recipe(), 2, 8, True)),
    ):
        report = torch.library.opcheck(operator, (torch.rand(2, 20), *arguments))
        assert set(report.values()) == {"SUCCESS"}
