import pytest

from hrvnet.reports.run.figures import learning_curves


@pytest.mark.parametrize("validation", [{}, {"validation_loss": 0.7, "validation_accuracy": 0.5}])
def test_learning_curves_have_a_panel_for_what_was_logged(validation):
    logged = {"train_loss": 0.6, **validation}
    figure = learning_curves([{"fold": 1, "history": [{"epoch": 1, **logged}]}])
    drawn = {axes.get_title(): axes.lines[0].get_xydata().tolist() for axes in figure.axes}
    assert drawn == {key.replace("_", " "): [[1, value]] for key, value in logged.items()}
