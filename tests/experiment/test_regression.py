import json

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import mean_absolute_error

import hrvnet
from hrvnet import HrvnetError, datasets, networks, predict, report, transforms
from hrvnet.inference.model_file import read_checkpoint
from hrvnet.inference.onnx_export import export_onnx
from hrvnet.io.results import read_csv
from tests.experiment.people import on, write_people
from tests.experiment.test_lightning_habits import stop_in_step
from tests.support import QUICK, config_of, run, twelve_leads, write_challenge

PULSE = ["dataset.target=pulse", "split.n_folds=3"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("numbers") / "people"
    return folder, write_people(folder)


@pytest.fixture(scope="module")
def ridge(people):
    folder = people[0].with_name("ridge")
    return folder, run("train", folder, *on(people[0]), *PULSE, "by=[sex,age:50:70]")


@pytest.fixture(scope="module")
def ecgs(tmp_path_factory):
    """Records of 12 s, so that each has a tail, whose headers give age and sex."""
    folder = tmp_path_factory.mktemp("ecgs")
    for k in range(12):
        write_challenge(folder / f"e{k}", twelve_leads(seconds=12, seed=k))
        header = folder / f"e{k}.hea"
        facts = f"#Age: {30 + 4 * k}\n#Sex: {('Female', 'Male')[k % 2]}"
        header.write_text(header.read_text().replace("#Age: NaN", facts if k else "#Age: NaN"))
    settings = ["dataset=challenge", f"dataset.path='{folder}'", "dataset.target=age"]
    return folder, [*settings, "dataset.fs_hz=64", "dataset.n_samples=320", "split=holdout", *QUICK]


def test_a_number_is_learned_scored_and_set_beside_the_median(people, ridge):
    (folder, results), truth = ridge, people[1].set_index("file")["Pulse (bpm)"]
    records, segments = (read_csv(folder / name) for name in ("records.csv", "predictions.csv"))
    assert records["target"].tolist() == truth[records["record"]].tolist()
    means = segments.groupby("record")["predicted"].mean()
    assert records["predicted"].to_numpy() == pytest.approx(means[records["record"]].to_numpy())
    errors = [mean_absolute_error(own.target, own.predicted) for _, own in records.groupby("fold")]
    figures, guess = results["metrics"]["record"], results["baselines"]["training_median"]
    assert figures["mean"]["mae"] == pytest.approx(np.mean(errors)) and np.mean(errors) < 4
    assert guess["mean"]["mae"] > 8 and guess["difference_ci95"][1] < 0
    assert results["baselines"]["covariates"]["title"] == "Age and Gender alone"
    assert 0.75 < figures["mean"]["coverage"] <= 1
    page = (folder / "report.html").read_text()
    worst = records.loc[(records.predicted - records.target).abs().idxmax(), "subject"]
    assert page.partition("most wrong")[2].partition("<td>")[2].startswith(f"{worst}<")


def test_the_scale_is_that_of_the_training_side(people, ridge):
    truth = people[1].set_index("subject")["Pulse (bpm)"]
    for fold in ridge[1]["folds"]:
        own = truth[fold["subjects"]["train"]]
        assert (fold["median"], fold["deviation"]) == pytest.approx((own.median(), own.std(ddof=0)))


def test_test_subjects_targets_steer_nothing(people, ridge, tmp_path):
    folder, table = people
    tested = table["subject"].isin(ridge[1]["folds"][0]["subjects"]["test"])
    cohorts = []
    for shift in (0, 500):
        table.assign(y=table["Pulse (bpm)"] + shift * tested).to_csv(
            tmp_path / "t.csv", index=False
        )
        cohorts.append(datasets.load_rr_folder(folder, tmp_path / "t.csv", target="y"))
    sides = ridge[1]["folds"][0]["subjects"].values()
    fold = datasets.Fold(1, *(np.flatnonzero(cohorts[0].table.subject.isin(s)) for s in sides))
    answers = []
    for k, cohort in enumerate(cohorts):
        parts = hrvnet.prepare_fold(cohort, fold, networks.HRVBoosting, transforms.HRVFeatures)
        hrvnet.save_model(tmp_path / f"{k}.ckpt", *parts)
        answer = hrvnet.load(tmp_path / f"{k}.ckpt").predict(folder / "r0.txt")
        answers.append((answer.predicted, answer.interval))
    assert answers[0] == answers[1] and abs(answers[0][0] - table["Pulse (bpm)"][0]) < 8


def test_predict_gives_the_tested_number_and_interval(people, ridge, tmp_path, capsys):
    row = read_csv(ridge[0] / "records.csv").iloc[0]
    files = [str(people[0] / row["record"]), str(people[0] / "absent.txt")]
    outputs = ["--csv", str(tmp_path / "a.csv"), "--report", str(tmp_path / "a.html")]
    assert predict.run([str(ridge[0] / "fold1"), *files, "--json", *outputs]) == 1
    answer = json.loads(capsys.readouterr().out)[0]
    expected = pytest.approx(row[["predicted", "predicted_low", "predicted_high"]].tolist(), 1e-5)
    assert [answer["predicted"], *answer["interval"]] == expected
    assert answer["target"] == "Pulse (bpm)" and "probabilities" not in answer
    whole = pd.read_csv(tmp_path / "a.csv").iloc[-2]
    assert whole[["predicted", "predicted_low", "predicted_high"]].tolist() == expected
    assert predict.run([str(ridge[0]), files[0]]) == 0
    assert "The model estimates Pulse (bpm) at" in capsys.readouterr().out
    with pytest.raises(HrvnetError, match="no prevalence"):
        hrvnet.load(ridge[0]).predict(files[0], prevalence=0.1)


def test_evaluate_recalibrate_and_compare(people, ridge, tmp_path, capsys):
    table = write_people(tmp_path / "others", 36, seed=1)
    table.assign(**{"Pulse (bpm)": table["Pulse (bpm)"] - 100}).to_csv(
        tmp_path / "others/labels.csv", index=False
    )
    data = ["dataset=rr_folder", f"dataset.path='{tmp_path}/others'", "logger=none"]
    results = run("evaluate", tmp_path / "runs/e", f"checkpoint='{ridge[0]}'", *data, "by=[sex]")
    figures = results["metrics"]["record"]["mean"]
    assert figures["bias"] == pytest.approx(100, abs=2) and figures["coverage"] == 0
    assert read_csv(tmp_path / "runs/e/records.csv")["target"].max() < 0
    assert [own["subjects"] for own in results["subgroups"]["sex"].values()] == [18, 18]
    start = [f"pretrained='{ridge[0]}/fold1'", "trainer.max_epochs=0", "split=holdout"]
    again = run("train", tmp_path / "runs/c", *data, *start)
    figures = again["metrics"]["record"]["mean"]
    assert figures["mae"] < 4 and figures["coverage"] > 0.7 and again["folds"][0]["offset"] < -95
    run("train", tmp_path / "runs/b", *on(people[0], "hrv_boosting"), *PULSE, "model.trees=2")
    report.run([str(ridge[0]), str(tmp_path / "runs/b"), "--out", str(tmp_path)])
    first, second = pd.read_csv(tmp_path / "comparison.csv").to_dict("records")
    assert second["difference"] == pytest.approx(second["mae"] - first["mae"])
    assert second["difference_low"] > 0 and "mean absolute error" in capsys.readouterr().out


@pytest.mark.parametrize(
    "model",
    [
        ["rr_ensemble_wavelet", "model.members=1", "model.trees=3"],
        ["ddm_net", "model.members=1"],
    ],
    ids=lambda words: words[0],
)
def test_a_discriminant_learns_a_number(people, tmp_path, model):
    settings = [*on(people[0], model[0]), *model[1:], *PULSE, "split.folds=1"]
    assert run("train", tmp_path, *settings)["metrics"]["record"]["mean"]["r2"] > 0.3


def test_an_ecg_network_resumes_exports_and_is_tuned(ecgs, tmp_path, monkeypatch):
    folder, data = ecgs
    settings = [*data, "model=resnet1d", "model.width=0.1", "model.members=1"]
    settings += ["dataset.covariates=[sex]", "trainer.max_epochs=2"]
    results = run("train", tmp_path / "whole", *settings)
    assert results["dataset"]["skipped"] == {"e0": "Its age is unknown."}
    with monkeypatch.context() as patch, pytest.raises((SystemExit, KeyboardInterrupt)):
        stop_in_step(patch, 3)
        run("train", tmp_path / "broken", *settings)
    run("train", tmp_path / "broken", *settings)
    whole, broken = ((tmp_path / name / "records.csv").read_text() for name in ("whole", "broken"))
    assert whole == broken
    model, row = hrvnet.load(tmp_path / "whole"), read_csv(tmp_path / "whole/records.csv").iloc[0]
    answer = model.predict(folder / f"{row['record']}.hea")
    assert row["windows"] == 3 and answer.predicted == pytest.approx(row["predicted"], abs=1e-3)
    assert answer.reading["covariates"] == "sex from its header"
    predict.run([str(tmp_path / "whole"), answer.input, "--report", str(tmp_path / "a.html")])
    assert "The model estimates age" in (tmp_path / "a.html").read_text()

    import onnxruntime

    export_onnx(model, tmp_path / "m.onnx")
    session, windows = onnxruntime.InferenceSession(tmp_path / "m.onnx"), answer.pieces.samples
    [column] = json.loads(session.get_modelmeta().custom_metadata_map["covariates"])
    codes = np.full((3, 1), column["levels"].index(row["sex"]), np.float32)
    [values] = session.run(["predicted"], {"ecg_mv": windows, "covariates": codes})
    assert values.mean() == pytest.approx(row["predicted"], abs=1e-2)

    start = [f"pretrained='{tmp_path}/whole'", "freeze=true"]
    tuned = run("train", tmp_path / "tuned", *data, *start)
    assert tuned["config"]["dataset"]["covariates"] == ["sex"]
    assert "The head keeps its weights for age." in tuned["notes"]


def test_the_shipped_classifier_can_start_a_regression(ecgs, tmp_path):
    results = run("train", tmp_path, *ecgs[1], "pretrained=ecg", "freeze=true")
    assert "The head is new for age." in results["notes"]
    old, new = hrvnet.load("ecg").checkpoints[0], read_checkpoint(tmp_path / "fold1/model.ckpt")
    key = next(key for key in old["state_dict"] if ".layers." in key)
    assert torch.equal(old["state_dict"][key], new["state_dict"][key])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["model=cnn_rbpnn"], "cnn_rbpnn needs classes"),
        (["model=lstm_forest"], "needs classes"),
        (["model=gru", "fit.loss=focal"], "are for classes"),
        (["model=gru", "dataset.target=sex"], "'male' under sex"),
        (["model=gru", "fit.loss={_target_:torch.nn.CrossEntropyLoss}"], "not lowest where"),
        (["model=gru", "dataset.target=height"], "Choose from: age, sex"),
        (["model=gru", "dataset.covariates=[age]"], "is the target"),
        (["pretrained=ecg", "trainer.max_epochs=0"], "several classes a record, and the cohort a"),
    ],
)
def test_what_cannot_work_says_why(ecgs, tmp_path, settings, message):
    with pytest.raises(HrvnetError, match=message):
        run("train", tmp_path, *ecgs[1], *settings)


def test_a_search_ranks_lower_errors_higher(people, ridge):
    module, config = config_of("train", *on(people[0]), *PULSE, f"run_dir='{ridge[0]}'")
    assert module.run(config) == -ridge[1]["validation_mae"] < 0


def test_many_numbers_as_labels_get_a_hint(people, tmp_path, capsys):
    people[1].assign(label=people[1]["Age"]).to_csv(tmp_path / "t.csv", index=False)
    datasets.load_rr_folder(people[0], tmp_path / "t.csv")
    assert "name its column with dataset.target" in capsys.readouterr().err
    cohort = datasets.load_rr_folder(people[0], tmp_path / "t.csv", target="label")
    assert cohort.labels[0, 0] == people[1]["Age"][0]


def test_a_target_in_another_unit_is_refused(people, ridge, tmp_path):
    people[1].rename(columns={"Pulse (bpm)": "pulse [Hz]"}).to_csv(tmp_path / "t.csv", index=False)
    data = ["dataset=rr_folder", f"dataset.path='{people[0]}'", f"dataset.table='{tmp_path}/t.csv'"]
    with pytest.raises(HrvnetError, match="in bpm, and it is given in hz"):
        run("evaluate", tmp_path / "e", f"checkpoint='{ridge[0]}'", *data, "logger=none")


def test_beat_net_starts_near_the_median(ecgs):
    cohort = datasets.load_challenge(ecgs[0], target="age", fs_hz=64, n_samples=320)
    parts = networks.BeatNet, transforms.Millivolts
    module, data = hrvnet.prepare_fold(
        cohort, datasets.holdout(cohort)[0], *parts, network_settings={"fs_hz": 64, "members": 1}
    )
    assert abs(module.eval()(data.inputs(np.arange(4), module.device)).mean()) < 0.5
