"""Run folders that a release made open, resume and compare."""

import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from torch.optim.optimizer import register_optimizer_step_post_hook

import hrvnet
from hrvnet import report
from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_rr
from tests.support import ROOT, run
from tools.released.runs import RECIPES, STEPS, STEPS_BEFORE_THE_STOP

RELEASES = sorted((ROOT / "tests/fixtures").glob("runs_*"))
each_recipe = pytest.mark.parametrize("kind", RECIPES)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def runs(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "runs")


@pytest.fixture
def steps():
    taken = []
    with register_optimizer_step_post_hook(lambda *_: taken.append(1)):
        yield taken


def predict_first_record(model, kind):
    rng = np.random.default_rng(0)
    if kind == "rr":
        return model.predict(synthetic_rr(900, False, rng), unit="s")
    signals = synthetic_ecg("afib", 3, 500, rng, 0.3)[0]
    return model.predict(signals.values, fs_hz=500, leads=signals.names)


@each_recipe
def test_a_run_opens(runs, kind):
    folder = runs / f"{kind}_finished"
    rows = pd.read_csv(folder / "predictions.csv").query("record == 'demo001'")
    model = hrvnet.load(folder / f"fold{rows['fold'].iloc[0]}/model.ckpt")
    columns = [f"p_{name}" for name in model.classes]
    segments = predict_first_record(model, kind).segments
    np.testing.assert_allclose(segments[columns], rows[columns], atol=1e-4)
    whole = hrvnet.load(folder)
    assert len(whole.files) == 2 and whole.classes == model.classes
    assert len(predict_first_record(whole, kind).segments) == len(rows)


@each_recipe
def test_a_finished_run_is_left_as_it_is(runs, kind, steps):
    folder = runs / f"{kind}_finished"
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    run("train", folder, *RECIPES[kind].split())
    assert not steps and before == {path: path.read_bytes() for path in before}


@each_recipe
def test_an_interrupted_run_resumes_and_compares(runs, kind, steps, tmp_path):
    whole, broken = runs / f"{kind}_finished", runs / f"{kind}_interrupted"
    results = run("train", broken, *RECIPES[kind].split())
    assert len(steps) == STEPS - STEPS_BEFORE_THE_STOP
    expected = json.loads((whole / "results.json").read_text())
    for old, new in zip(expected["folds"], results["folds"], strict=True):
        assert new["kept_epoch"] == old["kept_epoch"]
        assert_holds(pd.DataFrame(new["history"]), pd.DataFrame(old["history"]))
    assert_holds(*(pd.read_csv(path / "predictions.csv") for path in (broken, whole)))

    report.run([str(whole), str(broken), "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / "comparison.csv")
    headline = table["headline"][0]
    figure = expected["metrics"]["segment"]["mean"][headline]
    assert table[headline].tolist() == pytest.approx([figure, figure])
    assert table["difference"][1] == pytest.approx(0)


def assert_holds(new, old):
    pd.testing.assert_frame_equal(new[old.columns], old, atol=1e-4)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_folders_name_no_place_on_a_machine(release):
    for path in release.rglob("*.*"):
        if path.suffix == ".ckpt":
            with zipfile.ZipFile(path) as archive:
                content = archive.read(next(n for n in archive.namelist() if n.endswith(".pkl")))
        else:
            content = path.read_bytes()
        assert not any(top in content for top in (b"/home/", b"/root/", b"/tmp/", b"/Users/")), path
