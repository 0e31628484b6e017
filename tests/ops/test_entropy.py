import numpy as np
import pytest
import torch

from hrvnet import HrvnetError, ops
from hrvnet.ops import Channel, entropy_cpu
from hrvnet.ops.blocks import covering_starts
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


def test_threads_may_divide_an_image_anywhere(monkeypatch):
    rr = 0.8 + 0.03 * torch.randn(1, 50)
    alone = ops.ddm_images(rr, CHANNELS)
    monkeypatch.setattr(entropy_cpu, "follow_torch_threads", lambda: 7)
    assert torch.equal(ops.ddm_images(rr, CHANNELS), alone)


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
