from unittest import mock

import numpy as np
import pytest
import torch
from tslearn import metrics

from hrvnet import HrvnetError, ops
from hrvnet.ops import warping, warping_cpu, warping_torch
from tests.ops.references import warp_loop


def series(*shape, seed=0, dtype=torch.float64):
    generator = torch.Generator().manual_seed(seed + sum(shape))
    return torch.randn(*shape, dtype=dtype, generator=generator).requires_grad_()


def with_gradients(function, x, y, *arguments):
    values = function(x, y, *arguments)
    weights = torch.linspace(0.5, 1.5, values.numel()).view_as(values)
    return values, *torch.autograd.grad((values * weights).sum(), (x, y))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("gamma", [0.01, 1.0, 100.0])
def test_values_and_gradients_match_tslearn(backend, gamma, dtype):
    x, y = series(1, 13, 3, dtype=dtype), series(1, 9, 3, dtype=dtype)
    value = ops.soft_dtw(x, y, gamma)
    value.backward()
    a, b = x.detach()[0].double().numpy(), y.detach()[0].double().numpy()
    alignment, expected = metrics.soft_dtw_alignment(a, b, gamma)
    pull = 2 * alignment[..., None] * (a[:, None] - b)
    tolerance = 1e-3 if dtype == torch.float32 else 1e-8
    assert value.item() == pytest.approx(expected, rel=tolerance / 100)
    np.testing.assert_allclose(x.grad[0], pull.sum(1), atol=tolerance)
    np.testing.assert_allclose(y.grad[0], -pull.sum(0), atol=tolerance)


@pytest.mark.parametrize(("t", "u"), [(1, 1), (1, 6), (9, 9), (12, 5), (5, 12)])
@pytest.mark.parametrize("band", [None, 0, 2])
@pytest.mark.parametrize("features", [1, 2])
def test_all_pairs_match_the_loop(backend, t, u, band, features):
    x, y = series(7, t, features).detach(), series(5, u, features, seed=1).detach()
    for gamma, values in ((0.5, ops.soft_dtw(x, y, 0.5, band)), (0, ops.dtw(x, y, band) ** 2)):
        expected = [[warp_loop(a, b, gamma, band) for b in y.numpy()] for a in x.numpy()]
        np.testing.assert_allclose(values, expected, rtol=1e-10)


def test_dtw_with_a_band_matches_tslearn():
    x, y = series(3, 20, 2).detach(), series(2, 14, 2).detach()
    expected = metrics.cdist_dtw(x.numpy(), y.numpy(), "sakoe_chiba", sakoe_chiba_radius=2)
    np.testing.assert_allclose(ops.dtw(x.float(), y.float(), 2), expected, rtol=1e-5)


@pytest.mark.parametrize("function", [ops.soft_dtw, ops.soft_dtw_divergence])
@pytest.mark.parametrize(("t", "u", "band"), [(5, 5, None), (6, 3, 0), (4, 7, 1)])
def test_gradcheck(backend, function, t, u, band):
    assert torch.autograd.gradcheck(
        function, (series(2, t, 2), series(2, u, 2, seed=1), 0.7, band), fast_mode=True
    )


@pytest.mark.parametrize("gamma", [0.001, 1.0, 100.0])
@pytest.mark.parametrize("band", [None, 5])
def test_long_series_stay_finite_and_exact(gamma, band):
    x, y = series(1, 1100, 1, dtype=torch.float32), series(2, 1300, 1, dtype=torch.float32)
    value, dx, dy = with_gradients(ops.soft_dtw, x, y, gamma, band)
    assert dx.isfinite().all() and dy.isfinite().all()
    arguments = (x.detach().double(), y.detach().double(), gamma, band)
    with mock.patch.object(warping, "run_kernel", lambda _, *rest: warping_torch.compute(*rest)):
        exact = ops.soft_dtw(*arguments).float()
    torch.testing.assert_close(value, exact, rtol=1e-4, atol=0)
    # Moving both series together changes nothing.
    assert abs(dx.sum() + dy.sum()) < 1e-4 * dx.abs().sum()


@pytest.mark.parametrize("band", [None, 3])
def test_strips_and_chunks_change_nothing(monkeypatch, band):
    arguments = (ops.soft_dtw, series(5, 30, 2), series(9, 23, 2), 0.3, band)
    whole = with_gradients(*arguments)
    monkeypatch.setattr(warping_cpu, "STRIP_CELLS", 60)
    monkeypatch.setattr(warping, "KEPT_VALUES", 2000)
    torch.testing.assert_close(with_gradients(*arguments), whole)


def test_divergence_and_leads(backend):
    x, y = series(3, 4, 10, 2), series(2, 4, 8, 2)
    by_lead = ops.soft_dtw_by_lead(x, y, 0.5, 2, divergence=True)
    for lead in range(4):
        a, b = x[:, lead], y[:, lead]
        own = ops.soft_dtw(a, a, 0.5, 2).diag()[:, None] + ops.soft_dtw(b, b, 0.5, 2).diag()
        torch.testing.assert_close(by_lead[..., lead], ops.soft_dtw(a, b, 0.5, 2) - own / 2)
    assert not ops.soft_dtw_divergence(x[:, 0], x[:, 0]).diag().any()


def test_nan_stays_in_its_own_pairs(backend):
    x = series(3, 6, 1).detach()
    x[1, 2] = torch.nan
    assert ops.dtw(x, x[:1]).isnan().flatten().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [((4, 2), {}, "series, steps"), ((1, 4, 3), {}, "same features"), ((1, 0, 2), {}, "empty"),
     ((1, 4, 2), {"gamma": 0}, "gamma"), ((1, 4, 2), {"band": -1}, "band")],
)  # fmt: skip
def test_refusals(shape, settings, message):
    with pytest.raises(HrvnetError, match=message):
        ops.soft_dtw(torch.ones(shape), torch.ones(1, 4, 2), **settings)


def test_is_a_well_formed_operator():
    arguments = (series(1, 2, 5, 2), series(1, 3, 4, 2), 1.0, 5, True)
    checks = ("test_schema", "test_autograd_registration", "test_faketensor")
    assert set(
        torch.library.opcheck(torch.ops.hrvnet.warp, arguments, test_utils=checks).values()
    ) == {"SUCCESS"}
