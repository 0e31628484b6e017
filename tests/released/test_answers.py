"""The shipped models give the JSON that they gave. It may have gained keys and sentences."""

import json
import math
from pathlib import Path

import pytest

from hrvnet.inference.model_file import earlier_shipped
from tools.released.answers import answers

LINES = Path(__file__).with_name("answers.jsonl").read_text("utf-8").splitlines()


def changes(old, new, key):
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            yield from changes(old[name], new.get(name, "gone"), f"{key}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, f"{key}.{index}")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-5, abs_tol=1e-4):
            yield f"{key} was {old}, and is {new}"
    elif isinstance(old, str) and old.endswith(".") and str(new).startswith(old):
        return
    elif type(old) is not type(new) or old != new:
        yield f"{key} was {old!r}, and is {new!r}"


@pytest.mark.parametrize("model", ["chf", "ecg"])
def test_a_shipped_model_keeps_its_answers(model, tmp_path):
    released = [answer for name, answer in map(json.loads, LINES) if name == model]
    # The shipped ecg has been trained anew. The released weights stay, without their card.
    now = answers(model, tmp_path, *earlier_shipped(model).values())
    if model == "ecg":  # The mean over windows was wrong, so of longer records only those stay.
        del released[0]["warnings"]
        for k in (1, 2):
            released[k] = {"segments": released[k]["segments"]}
            del now[k]["segments"][len(released[k]["segments"]) :]
    else:  # The detector mistimed the raw ECG's ventricular beats. Its true RMSSD is 29.7 ms.
        assert now[4]["hrv"]["rmssd_ms"] == pytest.approx(29.7, abs=1.5)
        for key in ("summary", "probabilities", "hrv", "usable_s", "segments"):
            del released[4][key]
        for k in (0, 1):  # HRV is now of the beats as timed, whatever the model makes of them.
            assert now[k]["hrv"]["sdnn_ms"] == pytest.approx(
                released[k].pop("hrv")["sdnn_ms"], rel=0.02
            )
    found = list(changes(released, now, model))
    assert released and not found, "\n".join(found)
