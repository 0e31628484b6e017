import doctest
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hrvnet
from hrvnet.io import ReadOptions

NAMES = [name for name in hrvnet.__all__ if name != "__version__"]
RR_MS = [812, 790, 803, 845, 861, 830] * 20


def test_the_names_are_listed_before_anything_heavy_is_imported():
    code = (
        "import sys, hrvnet; assert set(hrvnet.__all__) <= set(dir(hrvnet)); "
        "assert not {'numpy', 'torch'} & set(sys.modules); "
        "hrvnet.hrv_measures, hrvnet.read_intervals; assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", NAMES)
def test_each_name_has_an_example_and_documents_its_parameters(name):
    thing = getattr(hrvnet, name)
    assert callable(thing) and doctest.DocTestParser().get_examples(thing.__doc__)
    thing = inspect.unwrap(thing)
    assert thing.__name__ == name
    if inspect.isfunction(thing):
        listed = [line.split(" : ")[0] for line in inspect.getdoc(thing).splitlines()]
        words = {word.strip("*") for line in listed for word in line.split(", ")}
        assert set(inspect.signature(thing).parameters) <= words


@pytest.mark.parametrize("name", NAMES)
def test_each_example_imports_numpy_if_it_needs_it(name):
    text = getattr(hrvnet, name).__doc__
    assert "np." not in text.partition(">>>")[2] or ">>> import numpy as np" in text


def test_milliseconds_are_not_taken_for_seconds():
    with pytest.raises(hrvnet.HrvnetError, match="in seconds"):
        hrvnet.hrv_measures(RR_MS)


def test_every_package_says_what_it_offers():
    root = Path(hrvnet.__file__).parent
    for file in root.rglob("__init__.py"):
        package = importlib.import_module(".".join(file.parent.relative_to(root.parent).parts))
        assert all(hasattr(package, name) for name in package.__all__)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: hrvnet.detect_beats(np.zeros(9), fs=500), "Write fs_hz"),
        (lambda: hrvnet.detect_beats(np.zeros(9), sampling_rate=500), "Write fs_hz"),
        (lambda: hrvnet.read_leads("a.csv", Fs=500), "Write fs_hz"),
        (lambda: hrvnet.read_intervals(RR_MS, units="ms"), "Write unit"),
        (lambda: hrvnet.hrv_measures(nn=RR_MS), "Write nn_s"),
        (lambda: hrvnet.load("chf", devices="cpu"), "Write device"),
        (lambda: hrvnet.load("chf").predict(RR_MS, fs=500), "Write fs_hz"),
        (lambda: hrvnet.load("chf").predict(RR_MS, prevalance=0.1), "Write prevalence"),
        (lambda: hrvnet.cohort_from_arrays([], [], None, None, fs=500), "Write fs_hz"),
        (lambda: hrvnet.prepare_fold(None, None, None, None, learning_rate=1), "Write lr"),
        (lambda: hrvnet.save_model(file="a"), "Choose from: path, module, data"),
        (lambda: ReadOptions(fs=500), "ReadOptions has no keyword fs. Write fs_hz"),
    ],
)
def test_a_mistyped_keyword_gets_the_right_name(call, remedy):
    with pytest.raises(hrvnet.HrvnetError, match=remedy):
        call()


def test_keywords_add_to_the_options():
    ticks = np.array(RR_MS) // 4
    intervals = hrvnet.read_intervals(ticks, ReadOptions(fs_hz=250), unit="samples")
    assert intervals.rr_s == pytest.approx(ticks / 250)
