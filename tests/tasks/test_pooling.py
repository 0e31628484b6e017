import math

import numpy as np
import pytest
import torch

from hrvnet.tasks import MultiLabel, SingleLabel

TASK = MultiLabel(["block", "pvc"], transient=["pvc"])


def pooled(task, windows):
    return task.record_probabilities(np.array(windows, float), np.zeros(len(windows), int))[0]


def test_pooling_follows_its_formulas():
    rng = np.random.default_rng(0)
    records = rng.permutation(np.arange(5).repeat([1, 3, 5, 7, 9]))
    chances = rng.random((len(records), 2))
    for record, (block, pvc) in enumerate(TASK.record_probabilities(chances, records)):
        own = chances[records == record]
        odds = math.sqrt(sum((p / (1 - p)) ** 2 for p in own[:, 1]) / len(own))
        assert (block, pvc) == pytest.approx((sorted(own[:, 0])[len(own) // 2], odds / (1 + odds)))


@pytest.mark.parametrize("task", [TASK, SingleLabel(["block", "pvc"], transient=["pvc"])])
def test_repeating_a_record_changes_nothing(task):
    windows = [[0.9, 0.1], [0.05, 0.95], [0.8, 0.2]]
    assert pooled(task, windows * 60) == pytest.approx(pooled(task, windows))
    assert pooled(task, windows[:1] * 4) == pytest.approx(windows[0])


def test_one_clear_window_gives_only_what_comes_and_goes():
    answer = pooled(TASK, [[0.95, 0.95], *[[0.02, 0.02]] * 5])
    assert TASK.answers(answer[None]) == ["pvc"]
    single = SingleLabel(["sr", "sb", "afib"], transient=["afib"])
    answer = pooled(single, [[0.01, 0.01, 0.98], *[[0.9, 0.09, 0.01]] * 5])
    assert single.answers(answer[None]) == ["afib"] and answer.sum() == pytest.approx(1)


def test_thresholds_are_chosen_on_records():
    rng = np.random.default_rng(0)
    truth, records = np.arange(200) % 2, np.arange(200).repeat(8)
    logits = rng.normal(-4, 1, (1600, 1))
    logits[::8, 0] += 8 * truth
    task = MultiLabel(["pvc"], transient=["pvc"]).calibrated(logits, truth[:, None], 200, records)
    chances = task.record_probabilities(task.probabilities(logits), records)
    assert (task.decide(chances)[:, 0] == truth).all()
    assert chances.mean() == pytest.approx(0.5, abs=0.03)


def test_the_offset_makes_up_for_what_padding_takes():
    truth = (np.arange(400) % 2)[:, None].astype(float)
    logits = np.random.default_rng(0).normal(6 * truth - 3, 1)
    task = MultiLabel(["afib"]).fitted_to_padding(
        logits, truth, lambda: np.tile(logits - 2, (2, 1))
    )
    windows = torch.randn(2, 3, 100)
    windows[1, :, 50:] = 0.1
    allowed = task.allow_for_padding(torch.zeros(2, 1), windows)
    assert allowed[:, 0].tolist() == pytest.approx([0, 2], abs=0.06)


def test_early_atrial_beats_count_by_their_share():
    names = ["pvc", "pac", "Premature atrial beats", "atrial fibrillation"]
    task = MultiLabel(names, transient=names)
    odds = (p := pooled(task, [[0.9] * 4, *[[1e-9] * 4] * 8])) / (1 - p)
    assert odds == pytest.approx([3, 1, 1, 3])
