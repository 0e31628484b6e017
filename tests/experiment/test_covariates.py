import json

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from torch.nn.functional import binary_cross_entropy_with_logits

import hrvnet
from hrvnet import HrvnetError, datasets, networks, predict, transforms
from hrvnet.evaluation import score
from hrvnet.io.results import read_csv
from hrvnet.modules import Classifier
from hrvnet.networks.covariates import Covariates, describe_covariates, share_levels
from tests.experiment.people import on, write_people
from tests.support import run

NETWORK = ["model.width=0.25", "split.n_folds=2", "dataset.covariates=[age,sex]"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("covariates") / "people"
    return folder, write_people(folder)


@pytest.fixture(scope="module")
def fed(people):
    folder = people[0].with_name("fed")
    return folder, run("train", folder, *on(people[0], "rr_net"), *NETWORK, "by=[sex,age]")


def accuracy(results):
    return results["metrics"]["segment"]["mean"]["accuracy"]


def test_covariates_give_what_the_signal_cannot(people, fed, tmp_path):
    alone = run("train", tmp_path / "a", *on(people[0]), "split.n_folds=2")
    joined = run("train", tmp_path / "b", *on(people[0]), *NETWORK[1:])
    assert accuracy(alone) < 0.7 and min(accuracy(joined), accuracy(fed[1])) > 0.75
    baseline = alone["baselines"]["covariates"]
    assert baseline["mean"]["accuracy"] > 0.85 and baseline["difference_ci95"][1] < 0


def test_other_columns_reach_the_predictions_as_text_or_numbers(people, fed):
    table, own = read_csv(fed[0] / "predictions.csv"), people[1].set_index("file")
    assert table["Age"].tolist() == own["Age"][table["record"]].tolist()
    assert table["risk"].tolist() == own["risk"][table["record"]].tolist()
    assert set(table["Gender"]) == {"female", "male"} and set(table["table_p_wave"]) == {"'=1+1"}
    assert score(table)["accuracy"] == (table["label"] == table["predicted"]).mean()


def test_subgroups_are_the_figures_of_their_rows(people, fed, capsys):
    table, groups = read_csv(fed[0] / "predictions.csv"), fed[1]["subgroups"]
    right = (table["label"] == table["predicted"]).groupby(table["Gender"]).mean()
    for sex, own in groups["sex"].items():
        low, high = own["segment"]["ci95"]["accuracy"]
        assert low < own["segment"]["mean"]["accuracy"] == pytest.approx(right[sex])
        assert right[sex] <= high and own["subject"]["count"] == own["subjects"] == 24
    assert [own["subjects"] for own in groups["age"].values()] == pytest.approx([16] * 3, abs=2)
    before = (fed[0] / "results.json").read_bytes()
    run("train", fed[0], *on(people[0], "rr_net"), *NETWORK, "by=[age:60]")
    assert "60 and over" in capsys.readouterr().out
    assert (fed[0] / "results.json").read_bytes() == before


@pytest.mark.parametrize(
    ("by", "message"),
    [("[bmi]", "no column of these data"), ("[sex:1]", "no numbers"), ("[age:old]", "no number")],
)
def test_bad_subgroups_are_refused_before_training(people, tmp_path, by, message):
    with pytest.raises(HrvnetError, match=message):
        run("train", tmp_path, *on(people[0]), f"by={by}")
    assert not list(tmp_path.glob("fold*"))


def test_predict_takes_them_typed_or_from_a_table(people, fed, tmp_path, capsys):
    tested = read_csv(fed[0] / "predictions.csv").query("fold == 1")
    row, model = tested.iloc[0], hrvnet.load(fed[0] / "fold1")
    file, expected = people[0] / row["record"], tested["p_ill"][:2].mean()

    def command(*words):
        predict.run([str(fed[0] / "fold1"), str(file), "--json", *words])
        return json.loads(capsys.readouterr().out)[0]

    people[1].assign(file=people[1]["file"].str[:-4].str.upper()).to_csv(
        tmp_path / "t.csv", sep=";", index=False
    )
    for words in (
        ["--covariates", f"Age={row['Age']},gender={row['Gender'][0]}"],
        ["--covariates", f"sex={row['Gender']}", "--age", str(row["Age"])],
        ["--covariates", str(people[0] / "labels.csv"), "--report", str(tmp_path / "a.html")],
        ["--covariates", str(tmp_path / "t.csv")],
    ):
        answer = command(*words)
        assert answer["probabilities"]["ill"] == pytest.approx(expected, abs=1e-5)
        assert "also takes" not in str(answer["warnings"])
    assert "--covariates age=...,sex=..." in str(command()["warnings"])
    odd = model.predict(file, covariates={"age": 200, "sex": "x"}).warnings
    assert "far outside" in str(odd) and "none of female, male" in str(odd)
    for given, message in [
        ({"bmi": 1}, "and not bmi"),
        ({"age": "old"}, "as a number"),
        ({"age": "60 months"}, "in years, and it is given in months"),
        ({"Age (months)": 60}, "in years, and it is given in months"),
    ]:
        with pytest.raises(HrvnetError, match=message):
            model.predict(file, covariates=given)
    assert "child" in str(model.predict(file, covariates={"age": "5"}).warnings)
    (tmp_path / "t.csv").write_text("file,age\nother.txt,50\n")
    assert "t.csv has no row" in str(model.predict(file, covariates=tmp_path / "t.csv").warnings)
    with pytest.raises(HrvnetError, match="takes no covariates"):
        hrvnet.load("chf").predict(file, covariates={"age": 50})


def test_a_table_never_gives_a_namesakes_row(people, fed, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "r.txt").write_bytes((people[0] / "r0.txt").read_bytes())
    model, table = hrvnet.load(fed[0]), tmp_path / "a/t.csv"
    for text, ages in [("r.txt,40", [40, None]), ("a/r,40\nb\\r.txt,70", [40, 70])]:
        table.write_text(f"file,age\n{text}\n")
        answers = model.predict_many([tmp_path / n / "r.txt" for n in "ab"], covariates=table)
        assert [answer.covariates.get("Age") for answer in answers] == ages
    table.write_text("file,age\nr.txt,40\nr.txt,41\n")
    with pytest.raises(HrvnetError, match="both fit"):
        model.predict(tmp_path / "a/r.txt", covariates=table)


def test_raw_samples_need_their_covariates(people, fed):
    path, samples = fed[0] / "fold1/model.ckpt", datasets.load_rr_folder(people[0]).samples[:2]
    module, model = Classifier.load_from_checkpoint(path), hrvnet.load(path)
    values = {"age": torch.tensor([35, 85]), "sex": ["f", "m"]}
    scores = module.predict_step((np.array(samples), values)).numpy()
    assert scores == pytest.approx(model.score(samples, values), abs=1e-6)
    assert scores[0, 1] < scores[1, 1]
    for call in (module.predict_step, model.score):
        with pytest.raises(HrvnetError, match="also takes Age, Gender"):
            call(np.array(samples))


def test_changed_covariates_do_not_continue_a_run(people, tmp_path):
    settings = [*on(people[0]), *NETWORK[1:], f"dataset.table='{tmp_path}/t.csv'"]
    people[1].to_csv(tmp_path / "t.csv", index=False)
    run("train", tmp_path / "run", *settings)
    (tmp_path / "run/results.json").unlink()
    people[1].assign(Age=people[1]["Age"] + 1).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(HrvnetError, match="data have changed"):
        run("train", tmp_path / "run", *settings)


def test_arrays_take_a_target_and_covariates_with_gaps(people, tmp_path):
    folder, table = people
    cohort = hrvnet.cohort_from_arrays(
        [np.loadtxt(folder / name) for name in table["file"]],
        table["risk"].mask(table.index == 5),
        table["subject"],
        datasets.SegmentSettings(),
        target="risk",
        covariates=table[["Age", "Gender"]].mask((table.index == 7)[:, None].repeat(2, 1)),
    )
    assert list(cohort.skipped) == ["5"]
    fold = datasets.holdout(cohort)[0]
    module, data = hrvnet.prepare_fold(cohort, fold, networks.HRVLogistic, transforms.HRVFeatures)
    assert module.covariates.columns[0]["mean"] == pytest.approx(
        cohort.facts_of(fold.train).Age.mean()
    )
    hrvnet.save_model(tmp_path / "m.ckpt", module, data)
    answer = hrvnet.load(tmp_path / "m.ckpt").predict(
        folder / "r5.txt", covariates={"age": table["Age"][5], "sex": "male"}
    )
    assert answer.predicted == pytest.approx(table["risk"][5], abs=1)


def test_alone_they_are_a_logistic_regression():
    rng = np.random.default_rng(0)
    facts = pd.DataFrame({"x": rng.normal(50, 9, 200), "site": rng.choice(list("abc"), 200)})
    truth = rng.random(200) < 1 / (1 + np.exp(5 - facts["x"] / 10 - (facts["site"] == "a")))
    layer = Covariates(describe_covariates(facts), 1)
    codes, targets = torch.from_numpy(layer.coded(facts)), torch.tensor(truth.to_numpy(float))
    bias = layer.fit_alone(codes, lambda z: binary_cross_entropy_with_logits(z[:, 0], targets))
    x = np.c_[(facts["x"] - facts["x"].mean()) / facts["x"].std(ddof=0), pd.get_dummies(facts.site)]
    expected = LogisticRegression(tol=1e-8).fit(x, truth).decision_function(x)
    assert (layer.term(codes) + bias)[:, 0].tolist() == pytest.approx(expected, abs=5e-3)
    assert not layer.term(torch.full((1, 2), torch.nan)).any()


def test_folds_with_other_levels_keep_their_answers():
    sites = [pd.DataFrame({"site": list(own)}) for own in ("bbc", "acc")]
    folds = [Covariates(describe_covariates(own), 2) for own in sites]
    every = pd.DataFrame({"site": list("abcd")})
    before = [fold.scaled(torch.from_numpy(fold.coded(every))) for fold in folds]
    share_levels(folds)
    codes = torch.from_numpy(folds[0].coded(every))
    assert all(
        torch.equal(fold.scaled(codes), own) for fold, own in zip(folds, before, strict=True)
    )


def test_a_column_of_flags_is_a_class_or_a_fact(people, tmp_path):
    table = people[1][["file"]].assign(ill=[0, 1] * 24, well=[1, 0] * 24, smoker=[0, 0, 1] * 16)
    table.to_csv(tmp_path / "t.csv", index=False)
    cohort = datasets.load_rr_folder(people[0], tmp_path / "t.csv", ["well", "ill"])
    assert list(cohort.facts) == ["smoker"]


def test_one_class_alone_calibrates_nothing(people, tmp_path):
    people[1].replace({"ill": "chf"}).to_csv(tmp_path / "t.csv", index=False)
    data = ["dataset=rr_folder", f"dataset.path='{people[0]}'", f"dataset.table='{tmp_path}/t.csv'"]
    with pytest.raises(HrvnetError, match="only one of the model's classes.*healthy:nsr"):
        run(
            "train",
            tmp_path / "run",
            *data,
            "pretrained=chf",
            "trainer.max_epochs=0",
            "logger=none",
        )
