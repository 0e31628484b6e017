import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hrvnet import HrvnetError, predict
from tests.processes import shell
from tests.support import intervals_ms, twelve_leads, write_challenge


@pytest.fixture
def files(tmp_path):
    paths = [
        tmp_path / name for name in ("<i>a, b=c.txt", "short.txt", "missing.txt", "ectopic.txt")
    ]
    ms = intervals_ms(700)
    np.savetxt(paths[0], ms, "%d")
    np.savetxt(paths[1], ms[:100], "%d")
    ms[[50, 51]] = 500, 1400
    np.savetxt(paths[3], ms, "%d")
    return list(map(str, paths))


def test_one_bad_file_does_not_stop_a_batch(trained, files, tmp_path):
    done = shell(
        "predict",
        trained("se_inception"),
        *files,
        "--json",
        "--csv",
        tmp_path / "a.csv",
        "--report",
        tmp_path / "a.html",
    )
    answers = json.loads(done.stdout)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert [answer["input"] for answer in answers] == files
    assert "needs 300 normal intervals, and this has 100" in answers[1]["error"]
    assert answers[2].keys() == {"input", "error"}
    assert len(answers[0]["segments"]) == 2 and sum(
        answers[0]["probabilities"].values()
    ) == pytest.approx(1)
    assert answers[3]["reading"]["dropped"] == {"ectopic or artefact by rule": 2}
    table = pd.read_csv(tmp_path / "a.csv")
    assert table["segment"].tolist() == ["0", "1", "all", "all", "all", "0", "1", "all"]
    assert table["p_chf"][2] == pytest.approx(answers[0]["probabilities"]["chf"])
    page = (tmp_path / "a.html").read_text()
    assert "not a diagnosis" in page and "&lt;i&gt;a" in page and "<i>" not in page


@pytest.mark.parametrize("model", ["hrv_boosting", "rr_net"])
def test_the_table_says_what_was_inferred(trained, files, tmp_path, capsys, model):
    assert predict.run([str(trained(model)), files[0], "--report", str(tmp_path / "a.html")]) == 0
    text = capsys.readouterr().out
    assert (
        "column: 1, inferred" in text and "unit: ms (inferred)" in text and "dropped: none" in text
    )
    assert ("no saliency map" in (tmp_path / "a.html").read_text()) == (model == "hrv_boosting")


@pytest.mark.parametrize("model", ["cnn_rbpnn", "lstm_forest", "gru"])
def test_a_long_ecg_is_scored_window_by_window(trained, tmp_path, capsys, model):
    write_challenge(tmp_path / "a", twelve_leads(seconds=21))
    folder = trained(model)
    capsys.readouterr()
    assert (
        predict.run(
            [str(folder), str(tmp_path / "a.mat"), "--json", "--report", str(tmp_path / "a.html")]
        )
        == 0
    )
    segments = json.loads(capsys.readouterr().out)[0]["segments"]
    assert [row["start_s"] for row in segments] == [0, 5, 10, 15, 16]
    assert ("nearest centres" in (tmp_path / "a.html").read_text()) == (model == "cnn_rbpnn")


def test_an_output_never_replaces_a_recording(files):
    for target, message in ((files[0], "named twice"), (files[1], "no earlier output")):
        with pytest.raises(HrvnetError, match=message):
            predict.run(["model", files[0], "--csv", target])


def test_no_message_points_to_a_page_that_an_installed_package_lacks():
    sources = Path(predict.__file__).parent.rglob("*.py")
    assert [
        path.name for path in sources if re.search(r"docs/[\w-]+\.md", path.read_text("utf-8"))
    ] == []


@pytest.mark.parametrize("more", [[], ["--json"]])
def test_files_are_written_though_nobody_reads_on(tmp_path, monkeypatch, more):
    np.savetxt(tmp_path / "rr.txt", intervals_ms(), "%d")
    reading, writing = os.pipe()
    os.close(reading)
    files = ["--csv", str(tmp_path / "out.csv"), "--report", str(tmp_path / "out.html")]
    with os.fdopen(writing, "w", 1) as pipe, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", pipe)
        assert predict.run(["chf", str(tmp_path / "rr.txt"), *files, *more]) == 0
    assert len(list(tmp_path.glob("out.*"))) == 2
