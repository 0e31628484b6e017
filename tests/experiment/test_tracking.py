import json
import struct
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import wandb
from wandb.proto.wandb_internal_pb2 import Record

from hrvnet.experiment.tracking import Tracker, open_tracker
from tests.experiment.plugin_run import PLUGIN
from tests.processes import shell
from tests.support import SMALL_RR, TINY, config_of, run

SETTINGS = ["model=se_inception", *TINY["se_inception"], "logger=wandb"]


def records(path):
    """Read W&B's offline log: LevelDB blocks of 32 KiB, behind a 7-byte file header."""
    content, at, whole = path.read_bytes(), 7, b""
    while at + 7 <= len(content):
        if 32768 - at % 32768 < 7:
            at += 32768 - at % 32768
            continue
        _, size, part = struct.unpack_from("<IHB", content, at)
        whole, at = whole + content[at + 7 : at + 7 + size], at + 7 + size
        if part in (1, 4):
            yield Record.FromString(whole)
            whole = b""


def values(items):
    return {item.key or item.nested_key[0]: json.loads(item.value_json) for item in items}


def runs(folder):
    wandb.teardown()  # `finish()` returns before W&B's service has written the log; this waits.
    found = []
    for path in sorted(folder.glob("wandb/offline-run-*/*.wandb")):
        log = list(records(path))
        opened = next(record.run for record in log if record.HasField("run"))
        found.append(
            {
                "id": opened.run_id,
                "group": opened.run_group,
                "config": values(opened.config.update),
                "rows": [values(record.history.item) for record in log],
                "summary": values(item for record in log for item in record.summary.update),
                "models": [
                    entry.local_path
                    for record in log
                    for entry in record.artifact.manifest.contents
                    if record.artifact.type == "model"
                ],
                "keys": {
                    item.key or item.nested_key[0] for record in log for item in record.history.item
                },
                "status": [record.exit.exit_code for record in log if record.HasField("exit")],
            }
        )
    return found


def test_each_fold_is_a_run_and_so_is_the_job(tmp_path):
    results = run("train", tmp_path, *SETTINGS, "logger.log_model=true")
    run("train", tmp_path, *SETTINGS)
    job, first, second = sorted(runs(tmp_path), key=lambda one: one["id"])
    assert job["status"] == first["status"] == [0] and job["group"] == second["group"]
    assert second["config"]["fold"] == 2 and second["config"]["model"]["name"] == "se_inception"
    assert {"train_loss", "validation_loss", "ddm", "confusion_matrix_table"} <= second["keys"]
    assert list(tmp_path.glob("wandb/*fold2/files/media/images/ddm*.png"))
    assert second["summary"]["test/accuracy"] == results["folds"][1]["test"]["accuracy"]
    assert second["models"] == [str(tmp_path / "fold2/model.ckpt")]
    assert job["summary"]["pooled/subject/correct"] == results["metrics"]["subject"]["correct"]


def test_a_resumed_offline_run_is_one_whole_log(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(PLUGIN)
    settings = [*SETTINGS, "split.folds=1", "trainer.max_epochs=3", "trainer.log_every_n_steps=1"]
    settings.append("+callbacks.diary._target_=own_callbacks.Diary")
    with monkeypatch.context() as patch, pytest.raises(KeyError):
        patch.setattr("own_callbacks.Diary.fail_at", 5)  # One step after the last checkpoint.
        run("train", tmp_path, *settings)
    [crashed] = runs(tmp_path)
    run("train", tmp_path, *settings)
    [whole] = [one for one in runs(tmp_path) if one["id"] == crashed["id"]]
    assert (crashed["status"], whole["status"], whole["models"]) == ([1], [0], [])
    assert [row["step"] for row in whole["rows"] if "step_loss" in row] == [1, 2, 3, 4, 5, 6]
    assert [row["epoch"] for row in whole["rows"] if "train_loss" in row] == [1, 2, 3]
    assert {3, 9} <= {row.get("lightning/events") for row in whole["rows"]}


def test_a_summary_takes_figures_of_any_shape():
    tracker = Tracker(SimpleNamespace(summary={}))
    tracker.summary({"test": {"auroc": np.float32(0.5), "by": {"mi": {"f1": 1}}, "matrix": [[1]]}})
    assert tracker.run.summary == {"test/auroc": 0.5, "test/by/mi/f1": 1}


def test_a_study_logs_its_figure(tmp_path):
    run("robustness", tmp_path, "source=demo", "measure=euclidean")
    [study] = runs(tmp_path)
    assert study["status"] == [0] and "robustness" in study["keys"]


def test_it_can_be_turned_off(trained):
    assert not (trained("hrv_logistic") / "wandb").exists()


def test_online_without_a_key_does_not_prompt(tmp_path, mirror):
    environment = {
        "WANDB_API_KEY": "",
        "NETRC": str(tmp_path / "none"),
        "WANDB_BASE_URL": mirror.url,
    }
    done = shell(
        "train",
        "model=hrv_logistic",
        *SMALL_RR,
        "logger=wandb",
        "logger.mode=online",
        f"run_dir={tmp_path}",
        env=environment,
    )
    assert done.returncode == 1 and "needs a key" in done.stderr and not mirror.requests


def test_a_login_to_a_server_with_a_port_is_not_refused(tmp_path, mirror, monkeypatch):
    host = mirror.url.removeprefix("http://")
    (tmp_path / "netrc").write_text(f"machine {host}\n  login user\n  password {'k' * 40}\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("WANDB_BASE_URL", mirror.url)
    monkeypatch.setattr(wandb, "init", mock.Mock())
    wandb.teardown()
    with open_tracker(config_of("train", "logger.mode=online")[1], tmp_path, "title"):
        assert wandb.init.call_args.kwargs["resume"] == "allow"
