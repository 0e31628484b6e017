import json
import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hrvnet
from hrvnet import HrvnetError, predict
from hrvnet.console import progress
from hrvnet.inference.batch import attempt_in_batches, shard_of
from hrvnet.workers import in_workers
from tests.processes import shell
from tests.support import intervals_ms, twelve_leads


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for k in range(4):
        np.savetxt(tmp_path / f"in/{k}.txt", intervals_ms(700, k), "%d")
    (tmp_path / "in/2.txt").write_text("5\n")
    return tmp_path / "in"


@pytest.mark.parametrize("command", [["predict", "chf"], ["measure"]])
def test_answers_are_the_same_however_the_work_is_split(folder, command):
    def answers(*more):
        return json.loads(shell(*command, folder, "--json", *more).stdout)

    def figures(found):
        return pd.json_normalize(found).drop(columns=["segments", "windows"], errors="ignore")

    whole, page = answers(), folder.with_name("page.html")
    assert ["error" in one for one in whole] == [False, False, True, False]
    assert answers("--shard", "1/2") + answers("--shard", "2/2") == whole
    shared = answers("--jobs", 2, "--report", page)
    pd.testing.assert_frame_equal(figures(shared), figures(whole), atol=1e-5)
    assert page.read_text("utf-8").count("<img") >= 3


def test_a_shard_without_recordings_writes_an_empty_table(folder):
    table = folder.with_name("out.csv")
    assert predict.run(["chf", str(folder), "--shard", "1/9", "--csv", str(table)]) == 0
    assert pd.read_csv(table).empty
    assert shell("measure", folder, "--shard", "1/9", "--csv", f"{table}2").returncode == 0


def test_a_shard_may_not_write_where_the_others_read(folder):
    with pytest.raises(HrvnetError, match="Write it elsewhere"):
        predict.run(["chf", str(folder), "--shard", "1/2", "--csv", str(folder / "1.csv")])


@pytest.mark.parametrize("shard", ["0/2", "3/2", "1", "a/b", "1/0"])
def test_a_shard_counts_from_one(shard):
    with pytest.raises(HrvnetError, match="K from 1 to N"):
        shard_of("abc", shard)


def test_workers_keep_the_order_and_say_if_one_dies():
    found = list(in_workers(lambda some: [(k, os.getpid()) for k in some], range(100), 2, 7))
    assert [k for k, _ in found] == list(range(100))
    assert os.getpid() not in {pid for _, pid in found}
    with pytest.raises(HrvnetError, match="Lower --jobs"):
        list(in_workers(lambda _: os._exit(1), range(3), 2))


def test_predict_many_takes_folders_lists_and_batches(folder):
    chf, ecg = hrvnet.load("chf"), hrvnet.load("ecg")
    found = list(chf.predict_many(folder))
    assert [hasattr(one, "error") for one in found] == [False, False, True, False]
    [same] = chf.predict_many([intervals_ms(700, 3)])
    assert same.probabilities == found[3].probabilities
    batch = np.stack([twelve_leads("sr"), twelve_leads("afib")])
    for one, signal in zip(ecg.predict_many(batch, fs_hz=250), batch, strict=True):
        alone = ecg.predict(signal, fs_hz=250)
        assert one.probabilities == pytest.approx(alone.probabilities, abs=1e-5)
        pd.testing.assert_frame_equal(one.segments, alone.segments, atol=1e-5)


def test_a_fault_in_a_batch_costs_only_its_own_recording():
    batches = []

    def finish(cases):
        batches.append("|".join(cases))
        return [1 / (len(case) - 2) for case in cases]

    entries = [(text, text) for text in ("a", "bb", "c", "dddddd", "e")]
    entries.insert(3, ("unread", OSError("gone")))
    found = [getattr(one, "input", one) for one in attempt_in_batches(entries, str, finish, 5)]
    assert found == [-1, "bb", -1, "unread", 0.25, -1]
    assert batches == ["a|bb|c", "a", "bb", "c", "dddddd", "e"]


def test_a_log_shows_progress_after_a_second_and_then_ever_less(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("hrvnet.console.time", SimpleNamespace(monotonic=lambda: clock[0]))
    for _ in progress(["folder"], "Inputs"):
        for _ in progress(range(400), "Files"):
            for _ in progress(range(2), "Leads"):
                clock[0] += 0.125
    lines = capsys.readouterr().err.splitlines()
    assert lines == [f"Files: {done} of 400" for done in (5, 14, 31, 64, 129, 250, 371)]
