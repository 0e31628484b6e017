import json
import struct

import pytest
import wandb
from wandb.proto.wandb_internal_pb2 import Record

from hrvnet.experiment import fitting
from tests.processes import shell
from tests.support import SMALL_RR, TINY, run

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
                "config": {item.key: json.loads(item.value_json) for item in opened.config.update},
                "keys": {
                    item.key or item.nested_key[0] for record in log for item in record.history.item
                },
                "status": [record.exit.exit_code for record in log if record.HasField("exit")],
            }
        )
    return found


def test_each_fold_is_a_run_and_a_crash_is_marked_and_continued(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(fitting, "fit_temperature", None)
        run("train", tmp_path, *SETTINGS)
    run("train", tmp_path, *SETTINGS)
    crashed, continued, second = runs(tmp_path)
    assert [one["status"] for one in (crashed, continued, second)] == [[1], [0], [0]]
    assert crashed["id"] == continued["id"] != second["id"]
    assert crashed["group"] == second["group"]
    assert second["config"]["fold"] == 2 and second["config"]["model"]["name"] == "se_inception"
    assert {"train_loss", "validation_loss", "ddm", "confusion_matrix_table"} <= second["keys"]
    assert list(tmp_path.glob("wandb/*fold2/files/media/images/ddm*.png"))


def test_a_study_logs_its_figure(tmp_path):
    run("robustness", tmp_path, "source=demo", "measure=euclidean")
    [study] = runs(tmp_path)
    assert study["status"] == [0] and "robustness" in study["keys"]


def test_it_can_be_turned_off(trained):
    assert not (trained("hrv_logistic") / "wandb").exists()


def test_online_without_a_key_does_not_prompt(tmp_path):
    environment = {
        "WANDB_API_KEY": "",
        "NETRC": str(tmp_path / "none"),
        "WANDB_BASE_URL": "http://127.0.0.1:9",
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
    assert done.returncode == 1 and "needs a key" in done.stderr
