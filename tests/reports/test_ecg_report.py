import copy
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from hrvnet.inference.explain.evidence import find_evidence
from hrvnet.networks import BeatNet, TrainingSet
from hrvnet.reports.ecg_paper import standard_sheet
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.tasks import MultiLabel
from hrvnet.transforms import Millivolts
from hrvnet.transforms.typical import typical_beat
from tests.heartbeats import beating


def planted(inverted, early, seed):
    """Return a window, perhaps with negative T waves in lead 1 and an early beat, and its time."""
    rng = np.random.default_rng(seed)
    times = np.arange(rng.uniform(0.4, 0.9), 9.6, rng.uniform(0.75, 1))
    beat = rng.integers(2, len(times) - 1)
    times[beat:] -= 0.22 * early
    return beating(times, inverted=[1] * inverted, seed=seed)[0], times[beat]


@pytest.fixture(scope="module")
def model():
    torch.manual_seed(0)
    labels = np.array([[0, 0], [1, 0], [0, 1], [1, 1]] * 32)
    x = Millivolts()(torch.stack([planted(*own, k)[0] for k, own in enumerate(labels)]))
    network = BeatNet((3, 1000), 2, width=0.5, members=1, dropout=0, lead_dropout=0)
    task, optimizer = (
        MultiLabel(["inverted", "early"]),
        torch.optim.Adam(network.parameters(), 0.01),
    )
    for rows in torch.arange(128).repeat(8).split(16):
        optimizer.zero_grad()
        task.loss(network(x[rows]), torch.tensor(labels[rows]).float()).backward()
        optimizer.step()
    network.eval().requires_grad_(False).conclude(TrainingSet(labels, [], x.__getitem__, 0))
    parts = {"task": task, "transform": Millivolts(), "batch_of": torch.as_tensor}
    return SimpleNamespace(networks=[network], classes=task.classes, device="cpu", **parts)


@pytest.mark.parametrize("seed", [200, 201, 202])
def test_the_evidence_is_where_the_finding_was_planted(model, seed):
    window, early_s = planted(True, True, seed)
    waves, rhythm = (find_evidence(model, window.numpy(), name) for name in model.classes)
    assert waves.leading_part() == ("ST segment and T wave", [1])
    np.testing.assert_allclose(rhythm.leading_beats().min(), early_s, atol=0.02)
    assert rhythm.wave_share < 0.25 < waves.wave_share


def test_the_evidence_adds_up_and_depends_on_the_weights(model):
    window, network = planted(True, False, 200)[0], model.networks[0]
    found = find_evidence(model, window.numpy(), "inverted")
    ends = torch.cat([typical_beat(window[None], 100), network.usual_beat[None]])
    own, usual = network.waves[0](ends)[:, 0]
    assert found.by_step.sum() == pytest.approx(float(own - usual), rel=0.05)
    other = copy.deepcopy(model)
    other.networks[0].waves[0].head.weight.neg_()
    np.testing.assert_allclose(
        find_evidence(other, window.numpy(), "inverted").by_step, -found.by_step, atol=1e-6
    )


def traces(figure):
    return [line for line in figure.axes[0].lines if not line.get_label().startswith("_")]


@pytest.mark.parametrize("leads", [LEADS, LEADS[::-1], LEADS[:2] + LEADS[6:]])
def test_the_sheet_has_the_standard_layout_and_scale(leads):
    time_s = np.arange(1000) / 100
    window = np.tile(np.exp(-0.5 * ((time_s % 2.5 - 1) / 0.03) ** 2), (len(leads), 1))
    window[leads.index("V2")] *= 2
    figure = standard_sheet(window, leads, 100)
    lines, axes = traces(figure), figure.axes[0]
    layout = "I aVR V1 V4 II aVL V2 V5 III aVF V3 V6 II"
    assert " ".join(line.get_label() for line in lines) == layout
    on_paper_mm = axes.transData.transform(lines[6].get_xydata()) / figure.dpi * 25.4
    np.testing.assert_allclose(np.ptp(on_paper_mm, axis=0), [2.5 * 25, 2 * 10], atol=0.1)
    peak_mm = lines[6].get_xdata()[lines[6].get_ydata().argmax()]
    assert peak_mm - lines[0].get_xdata()[0] == pytest.approx(6 * 25, abs=0.1)


def test_other_leads_get_a_row_each():
    lines = traces(standard_sheet(np.zeros((2, 5000)), ["MLII", "V1"], 250))
    assert [round(np.ptp(line.get_xdata())) for line in lines] == [250, 250]
