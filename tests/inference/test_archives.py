"""Continuing after a kill, the same files however the work is split, and embeddings."""

import json
import os
import shutil
import signal
from contextlib import contextmanager
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import torch

import hrvnet
from hrvnet import HrvnetError, measure, predict
from hrvnet.inference import Model
from hrvnet.inference.model_file import SHIPPED
from hrvnet.io.results import GrowingCsv, csv_rows, growing_csv, write_csv
from hrvnet.reports.archive.journal import Journal, journal_of
from hrvnet.transforms.beat_table import beat_table
from hrvnet.transforms.typical import cut_beats
from tests.support import intervals_ms, twelve_leads, write_challenge


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A folder `in` of intervals, of which the first file fails."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/0.txt").write_text("0\n")
    for k in range(1, 4):
        np.savetxt(f"in/{k}.txt", intervals_ms(350, k), "%d")
    return tmp_path


@contextmanager
def stopped_after(count, stop=None):
    """Stop the command once its table has the rows of so many recordings."""
    add, added = GrowingCsv.add, []

    def adding(self, table):
        add(self, table)
        added.append(table)
        if len(added) == count:
            raise stop() if stop else KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(GrowingCsv, "add", adding)
        yield


def worked_on(monkeypatch):
    names, add = [], Journal.add

    def adding(self, key, value):
        names.extend([] if key == "command" else [value["summary"][1][0]])
        add(self, key, value)

    monkeypatch.setattr(Journal, "add", adding)
    return names


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_killed_command_keeps_its_rows_and_continues(here, monkeypatch, capsys):
    words = ["in", "--csv", "in/out.csv", "--cleaned", "nn.csv"]
    assert measure.run(words) == 1
    whole, cleaned = (here / "in/out.csv").read_bytes(), (here / "nn.csv").read_bytes()
    printed = capsys.readouterr().out
    (here / "in/out.csv").unlink()

    def killed():
        with stopped_after(6, lambda: os.kill(os.getpid(), signal.SIGKILL)):
            measure.run(words)

    process = get_context("fork").Process(target=killed)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL and not (here / "in/out.csv").exists()
    assert (here / "in/out.csv.unfinished").read_bytes() == whole[: whole.index(b"in/3.txt")]
    names = worked_on(monkeypatch)
    assert measure.run(words) == 1 and names == ["in/3.txt"]
    assert ((here / "in/out.csv").read_bytes(), (here / "nn.csv").read_bytes()) == (whole, cleaned)
    assert capsys.readouterr().out == printed
    assert sorted(os.listdir("in")) == ["0.txt", "1.txt", "2.txt", "3.txt", "out.csv"]  # noqa: PTH208


@pytest.mark.parametrize("fault", ["torn", "no line end", "flipped", "changed input"])
def test_a_damaged_or_outdated_row_is_made_anew(here, monkeypatch, fault):
    words, journal = ["in", "--csv", "out.csv"], here / ".out.csv.journal"
    with stopped_after(3):
        measure.run(words)
    content = journal.read_bytes()
    if fault == "changed input":
        status = (here / "in/2.txt").stat()
        np.savetxt("in/2.txt", intervals_ms(350, 2)[::-1], "%d")
        os.utime("in/2.txt", ns=(status.st_atime_ns, status.st_mtime_ns))
    elif fault == "flipped":
        journal.write_bytes(content.replace(b'2.txt", "all", "0.0"', b'2.txt", "all", "1.0"'))
    else:
        journal.write_bytes(content[: -1 if fault == "no line end" else -200])
    names = worked_on(monkeypatch)
    with stopped_after(3):
        measure.run(words)
    measure.run(words)
    assert names == ["in/2.txt", "in/3.txt"]
    measure.run(["in", "--csv", "whole.csv"])
    assert (here / "out.csv").read_bytes() == (here / "whole.csv").read_bytes()


def test_a_changed_signal_file_counts_though_its_header_is_the_input(here, monkeypatch):
    for name in "ab":
        write_challenge(here / name, twelve_leads())
    words = ["a.hea", "b.hea", "--csv", "out.csv"]
    with stopped_after(2):
        measure.run(words)
    (here / "b.mat").write_bytes((here / "b.mat").read_bytes()[:-2] + b"\1\1")
    names = worked_on(monkeypatch)
    assert measure.run(words) == 0 and names == ["b.hea"]


def test_other_settings_are_refused_and_cost_nothing(here):
    shutil.copy(SHIPPED / "chf.ckpt", "mine.ckpt")
    words = ["mine.ckpt", "in", "--csv", "out.csv"]
    (here / "out.csv").write_text(earlier := "input,segment,start_s,end_s,predicted\n")
    with stopped_after(2):
        predict.run(words)
    kept = (here / ".out.csv.journal").read_bytes()
    with pytest.raises(HrvnetError, match=r"other settings \(prevalence\).*delete .out.csv.jou"):
        predict.run([*words, "--prevalence", "2%"])
    shutil.copy(SHIPPED / "strip.ckpt", "mine.ckpt")
    with pytest.raises(HrvnetError, match="the model's.* files"):
        predict.run(words)
    assert (here / ".out.csv.journal").read_bytes() == kept
    assert (here / "out.csv").read_text() == earlier


def test_two_commands_cannot_write_one_file(here):
    with journal_of(here / "out.csv", {}), pytest.raises(HrvnetError, match="Another process"):
        measure.run(["in", "--csv", "out.csv"])


def test_a_growing_table_is_what_pandas_would_write(tmp_path):
    rows = [{"a": "=1", "z": True}, {"a": 'x,"y"\n', "b": 1e-7, "z": None}, {"a": "é", "b": np.nan}]
    with growing_csv(tmp_path / "a.csv", ["a", "z"]) as table:
        for row in rows:
            table.add(csv_rows(list(row), [row]))
    write_csv(tmp_path / "b.csv", pd.DataFrame(rows, columns=["a", "b", "z"]))
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


@pytest.mark.parametrize("model", ["ecg", "strip"])
def test_the_written_values_are_the_same_however_the_work_is_split(here, model, capsys):
    (here / "ecgs").mkdir()
    for k, seconds in enumerate((10, 7, 35, 10, 12)):
        write_challenge(here / f"ecgs/{k}", twelve_leads(("sr", "afib")[k % 2], seconds))

    def written(*more):
        predict.run([model, "ecgs", "--json", "--csv", "a.csv", "--embeddings", "a.npz", *more])
        with np.load("a.npz", allow_pickle=False) as file:
            vectors = list(zip(file["names"], file["vectors"].tolist(), strict=True))
        rows = (here / "a.csv").read_text().splitlines()[1:]
        return rows, vectors, json.loads(capsys.readouterr().out)

    whole = written()
    assert len(whole[1]) == (5 if model == "ecg" else 4)  # A strip needs 8 s.
    shards = zip(written("--shard", "1/2"), written("--shard", "2/2"), strict=True)
    assert tuple(first + second for first, second in shards) == whole
    with stopped_after(3):
        written()
    capsys.readouterr()
    assert written("--jobs", "2") == whole
    name, vector = whole[1][2]
    np.testing.assert_allclose(hrvnet.load(model).embed(str(name)), vector, atol=1e-4)


def test_an_embedding_is_what_enters_the_head():
    model, leads = hrvnet.load("ecg"), twelve_leads("sr", 20)
    answer, [network] = model.predict(leads, fs_hz=250), model.networks
    beats = cut_beats(model.transform(torch.tensor(answer.pieces.samples)), 100)
    rhythms = [
        branch(beat_table(beats), beats.present).where(beats.present[..., None], torch.nan)
        for branch in network.rhythms
    ]
    logits = [own.nanmean(1) for own in rhythms] + [own(beats.typical()) for own in network.waves]
    heads = [branch.head for branch in (*network.rhythms, *network.waves)]
    vector = torch.tensor(model.embed(leads, fs_hz=250))
    parts = vector.split([head.in_features for head in heads])
    for head, part, expected in zip(heads, parts, logits, strict=True):
        torch.testing.assert_close(head(part), expected.mean(0), atol=1e-4, rtol=1e-4)
    twice = Model(model.checkpoints * 2).embed(leads, fs_hz=250)
    np.testing.assert_allclose(twice, vector.repeat(2), atol=1e-5)


def test_an_embedding_leaves_out_what_the_answer_does():
    model, ms = hrvnet.load("chf"), intervals_ms(900)
    spoiled = np.r_[ms, np.random.default_rng(0).uniform(650, 950, 500).round()]
    assert model.predict(spoiled).segments["left_out"].tolist() == ["", "", "", "irregular"]
    np.testing.assert_allclose(model.embed(spoiled), model.embed(spoiled[:1000]), atol=1e-4)


def test_a_pooled_head_has_an_embedding_and_trees_have_none(trained, here):
    model = hrvnet.load(trained("se_inception"))
    assert model.embed("in/1.txt").shape == (sum(n.head.in_features for n in model.networks),)
    with pytest.raises(HrvnetError, match="no embedding"):
        predict.run([str(trained("hrv_boosting")), "in", "--embeddings", "a.npz"])


def test_embeddings_never_replace_recordings(here):
    np.savez("mine.npz", rr=intervals_ms())
    with pytest.raises(HrvnetError, match="no earlier output"):
        predict.run(["chf", "in", "--embeddings", "mine.npz"])
    assert predict.run(["chf", "in", "--shard", "1/9", "--embeddings", "none.npz"]) == 0
    assert np.load("none.npz")["vectors"].shape == (0, 0)
