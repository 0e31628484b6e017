"""What a model has seen stays out of its tests, and its file gives no name away."""

import hashlib
import json
import shutil

import numpy as np
import pytest
import torch
from scipy.signal import resample

import hrvnet
from hrvnet import HrvnetError, export
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.public.chf import PAPER_FOLDS
from hrvnet.datasets.public.ecg import ptbxl_table
from hrvnet.datasets.synthetic import synthetic_rr
from hrvnet.experiment import search
from hrvnet.experiment.pretrained.private_names import known_names
from hrvnet.io import read_intervals
from tests.support import QUICK, ROOT, SMALL_RR, config_of, run, twelve_leads, write_challenge


def evaluate(folder, model, *overrides):
    return run("evaluate", folder, f"checkpoint='{model}'", "logger=none", *overrides)


def test_an_unscored_fold_still_starts_from_the_model_that_has_not_seen_it(tmp_path, trained):
    source, hidden = trained("rr_net"), ["split.score_test=false", "split.folds=[2]"]
    run("train", tmp_path / "a", f"pretrained='{source}'", *SMALL_RR, *hidden, "fit.lr=1e-9")
    old, new = (dict(hrvnet.load(p / "fold2").named_parameters()) for p in (source, tmp_path / "a"))
    torch.testing.assert_close(old, new, atol=1e-6, rtol=0)
    wrong = run("train", tmp_path / "b", f"pretrained='{source / 'fold1'}'", *SMALL_RR, *hidden)
    assert "cannot be scored later" in " ".join(wrong["notes"])


def test_validating_on_known_records_gets_a_warning(tmp_path, trained):
    start = f"pretrained='{trained('rr_net')}'"
    results = run("train", tmp_path, start, *SMALL_RR, "split.score_test=false")
    assert "2 records that fold 1 validates on" in " ".join(results["notes"])


def test_trials_cannot_move_subjects_across_the_test_side(tmp_path):
    def trial(number, setting):
        words = ["model=hrv_logistic", *SMALL_RR, "split.folds=[1]", setting]
        return search.run_trial(*config_of("train", *words, f"run_dir='{tmp_path}/{number}'"))

    trial(0, "seed=1")
    trial(1, "seed=2")
    with pytest.raises(HrvnetError, match="across the test side of fold 1"):
        trial(2, "split.seed=5")
    assert not (tmp_path / "2").exists()
    with pytest.raises(HrvnetError, match=r"also changes split\.seed"):
        search.check_one_split([{"name": "holdout", "seed": k} for k in (0, 1)])


def test_a_resampled_and_rescaled_copy_is_recognised(tmp_path):
    def write(folder, seeds, change, fs_hz):
        rows = ["file,label"]
        for k in seeds:
            rhythm = ("sr", "afib")[k % 2]
            values = change(twelve_leads(rhythm, 5, seed=300 + k))
            write_challenge(folder / f"{folder.name}{k}", values, fs_hz=fs_hz)
            rows.append(f"{folder.name}{k},{rhythm}")
        (folder / "labels.csv").write_text("\n".join(rows))
        return ["dataset=ecg_folder", f"dataset.path='{folder}'"]

    own = write(tmp_path / "a", range(6), np.asarray, 250)
    small = ["model=resnet1d", "model.width=0.1", "dataset.fs_hz=64", "dataset.n_samples=320"]
    run("train", tmp_path / "run", *own, *small, "split=holdout", "split.test=0", *QUICK)
    other = write(tmp_path / "b", range(10), lambda x: 1.2 * resample(x, 2500, axis=1), 500)
    results = evaluate(tmp_path / "test", tmp_path / "run", *other)
    assert results["folds"][0]["subjects"]["test"] == ["b6", "b7", "b8", "b9"]
    assert "Other recordings of the same people pass as new" in " ".join(results["notes"])


@pytest.mark.real_data
@pytest.mark.parametrize("has_table", [True, False])
def test_another_record_of_a_ptbxl_patient(tmp_path, monkeypatch, has_table):
    database = Database("ptb-xl", "1.0.3")
    table = ptbxl_table(database)
    known, new = (table[table["strat_fold"] == k]["subject"].unique()[:2] for k in (1, 10))
    rows = ["patient_id,filename_lr,scp_codes,strat_fold"]
    for k, patient in enumerate([*known, *new]):
        rows.append(f"{patient},records100/9000{k}_lr,{{}},1")
        write_challenge(tmp_path / f"copy/HR9000{k}", twelve_leads(seed=k), "164889003")
    monkeypatch.setenv("HRVNET_DATA", str(tmp_path))
    dataset = ["dataset=challenge", f"dataset.path='{tmp_path / 'copy'}'"]
    if not has_table:
        with pytest.raises(HrvnetError, match="may know the patients of 4 records"):
            evaluate(tmp_path / "test", "ecg", *dataset)
        return
    database.folder.mkdir()
    (database.folder / "ptbxl_database.csv").write_text("\n".join(rows))
    results = evaluate(tmp_path / "test", "ecg", *dataset)
    assert results["folds"][0]["subjects"]["test"] == ["HR90002", "HR90003"]


@pytest.mark.real_data
def test_seven_minutes_of_a_training_day_are_recognised(tmp_path):
    rows = ["file,label"]
    for record in list(PAPER_FOLDS)[::6]:
        rr_s = read_intervals(Database(f"{record[:3]}2db").folder / f"{record}.ecg").rr_s[40_000:]
        np.savetxt(tmp_path / f"x{record}.txt", 1000 * rr_s[rr_s.cumsum() < 420], "%.0f")
        rows.append(f"x{record}.txt,{record[:3]}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    with pytest.raises(HrvnetError, match=r"validated on (\d+) of these \1 records"):
        evaluate(
            tmp_path / "test",
            "chf",
            "dataset=rr_folder",
            f"dataset.path='{tmp_path}'",
            "dataset.unit=ms",
        )


def test_a_folders_names_are_recognised_but_not_plainly_hashed_and_can_be_stripped(tmp_path):
    study, rng = tmp_path / "study", np.random.default_rng(0)
    study.mkdir()

    def visit(people):
        for k in people:
            np.savetxt(study / f"{k}.txt", synthetic_rr(400, k % 2, rng), "%.4f")
        rows = [f"{k}.txt,{('nsr', 'chf')[k % 2]},P{k}" for k in people]
        (study / "labels.csv").write_text("\n".join(["file,label,subject", *rows]))

    visit(range(4))
    dataset = ["dataset=rr_folder", f"dataset.path='{study}'"]
    run(
        "train",
        tmp_path / "run",
        *dataset,
        "model=hrv_logistic",
        "split=holdout",
        "split.test=0",
        *QUICK,
    )
    file = shutil.copy(tmp_path / "run/fold1/model.ckpt", tmp_path)
    digest = hashlib.sha256(f"{study.resolve()} P0".encode()).digest()
    guess = int.from_bytes(digest[:8], "little", signed=True)
    content = torch.load(file, weights_only=True)
    assert guess not in content["seen"].tolist() + content["private_names"][0]["marks"].tolist()
    visit(range(6))
    results = evaluate(tmp_path / "test", file, *dataset)
    assert results["folds"][0]["subjects"]["test"] == ["P4", "P5"]

    export.run([file, str(tmp_path / "shared.ckpt"), "--strip"])
    stripped = torch.load(tmp_path / "shared.ckpt", weights_only=True)
    assert content.keys() - stripped.keys() == {"seen", "private_names"}
    answers = [
        hrvnet.load(path).predict(study / "5.txt") for path in (file, tmp_path / "shared.ckpt")
    ]
    assert answers[0].probabilities == answers[1].probabilities
    assert "does not say on which" in json.dumps(
        evaluate(tmp_path / "again", tmp_path / "shared.ckpt", *dataset)["notes"]
    )


def test_stripping_renames_centres_and_warns_of_their_signals(tmp_path, trained, capsys):
    export.run([str(trained("cnn_rbpnn") / "fold1"), str(tmp_path / "a.ckpt"), "--strip"])
    assert "are training ECGs" in capsys.readouterr().err
    assert hrvnet.load(tmp_path / "a.ckpt").networks[0].centre_records[0] == "centre 1"
    with pytest.raises(HrvnetError, match="exists"):
        export.run([str(trained("cnn_rbpnn") / "fold1"), str(tmp_path / "a.ckpt"), "--strip"])


def test_stored_sketches_and_names_are_still_recognised(tmp_path):
    fold = ROOT / "tests/fixtures/format4_findings/fold1"
    content = torch.load(fold / "model.ckpt", weights_only=True)
    torch.save({**content, "seen": content["seen"][:0]}, tmp_path / "a.ckpt")
    results = evaluate(
        tmp_path / "run", tmp_path / "a.ckpt", "dataset=demo_ecg", "dataset.subjects=60"
    )
    tested = json.loads((fold / "fold.json").read_text())["subjects"]["test"]
    assert results["folds"][0]["subjects"]["test"] == tested
    place, name = (
        int.from_bytes(
            hashlib.scrypt(text, salt=b"s", n=2**15, r=8, p=1, maxmem=2**26, dklen=8),
            "little",
            signed=True,
        )
        for text in (b"study", b"b")
    )
    entry = {"salt": "s", "cost": 15, "place": place, "marks": torch.tensor([name])}
    assert known_names([entry], "study", ["a", "b"]) == {"b"}
