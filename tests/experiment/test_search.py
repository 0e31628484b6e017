import json

import pytest
import yaml

from tests.processes import shell
from tests.support import SMALL_RR

SEARCH = ["train", "search=optuna", "model=hrv_logistic", *SMALL_RR, "hydra.sweeper.n_trials=3"]
RANGE = "model.c=tag(log,interval(1e-4,10))"


def test_a_search_ranks_by_validation_scores_no_test_subject_and_resumes(tmp_path):
    command = [*SEARCH, RANGE, "split.score_test=true", f"run_dir={tmp_path}"]
    done = shell(*command)
    assert done.returncode == 0, done.stderr
    trials = [json.loads((tmp_path / f"{k}/results.json").read_text()) for k in range(3)]
    assert len({trial["config"]["model"]["c"] for trial in trials}) == 3
    assert not any(fold["samples"]["test"] for trial in trials for fold in trial["folds"])
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())
    assert best["best_value"] == max(trial["validation_accuracy"] for trial in trials)
    assert f"model.c={best['best_params']['model.c']}" in done.stdout.splitlines()[-1]
    assert "would not be independent" in done.stderr
    again = shell(*command)
    assert again.stderr.count("already finished") == 3
    assert again.stdout.splitlines()[-1] == done.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "nothing to search"),
        (["fit.label_smoothing=interval(0,1.5)"], "from 0 to below 1"),
        (["split.seed=1,2"], "other trials' test subjects"),
        ([RANGE, "hydra.sweeper.storage=sqlite:///trials.db"], "stored in its run_dir"),
        ([RANGE, "split.validation=0"], "needs validation subjects"),
        ([RANGE, "hydra.sweeper.direction=minimize"], "direction=maximize"),
    ],
)
def test_a_search_that_cannot_work_is_refused(tmp_path, words, message):
    done = shell(*SEARCH, *words, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_a_search_whose_trials_all_fail_says_so(tmp_path):
    done = shell(*SEARCH, RANGE, "split.folds=7", cwd=tmp_path)
    assert done.returncode == 1 and "Every trial" in done.stderr and "Traceback" not in done.stderr
