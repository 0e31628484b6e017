import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

import hrvnet
from hrvnet.__main__ import COMMANDS
from hrvnet.reports.archive.embeddings import as_text, embeddings_file
from tests.processes import shell
from tests.support import ROOT, intervals_ms


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )


def test_the_example_of_extending(tmp_path):
    (tmp_path / "my_conf/model").mkdir(parents=True)
    (tmp_path / "my_networks.py").write_text(blocks("extending.md", "python")[0])
    (tmp_path / "my_conf/model/perceptron.yaml").write_text(blocks("extending.md", "yaml")[0])
    np.savetxt(tmp_path / "rr.txt", intervals_ms(), "%d")
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path)}}
    for line in blocks("extending.md", "sh")[0].splitlines():
        done = shell(*shlex.split(line.removeprefix("python -m hrvnet.")), **options)
        assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("rr.txt: nsr")
    assert "Import my_networks first" in shell("predict", "mine", "rr.txt", **options).stderr


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("tutorial.md", "python")[0], {})
    printed = ""
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        done = shell(*shlex.split(line)[1:])
        assert done.returncode == 0, done.stderr
        printed += done.stdout
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for text in ("15       30      120", "29 of 30 right", "11 of 12 right", "morning.txt: chf"):
        assert text in page and text in printed


def test_the_example_of_a_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("extending.md", "python")[1], names)
    assert names["accuracy"] >= 0.8
    assert names["model"].predict(names["signals"][1], fs_hz=250).label == "gsvt"
    exec(blocks("extending.md", "python")[2], names)
    scores = names["model"].score(names["cohort"].samples[names["fold"].test])
    np.testing.assert_allclose(names["probabilities"], scores, atol=1e-5)


def test_the_linear_probe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, files, names = np.random.default_rng(0), [f"my_study/{k}.hea" for k in range(40)], {}
    ages = rng.uniform(20, 80, 40)
    with embeddings_file(tmp_path / "vectors.npz") as add:
        for file, age in zip(files, ages, strict=True):
            add(file, True, as_text(age + rng.normal(size=4)))
    people = pd.DataFrame({"file": files, "patient": np.arange(40) // 2, "age": ages})
    people[::-1].to_csv("people.csv", index=False)
    exec(blocks("prediction.md", "python")[1], names)
    assert 0 < names["errors"].mean() < 1


def test_the_example_of_similarity():
    names = {}
    exec(blocks("similarity.md", "python")[0], names)
    assert (names["distances"].shape, names["grades"].shape) == ((50, 50), (3, 50))


def test_the_reference_has_every_public_name_and_command():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/reference/*.md"))
    names = {*hrvnet.__all__} - {"__version__"}
    assert {*names, *COMMANDS} <= {*re.findall(r"`(\w+)`", page)}
    # `measure` is shown from its home in `inference`, whose other names are at the top level.
    expected = {*dir(hrvnet)} - {"__version__", "measure"}
    assert {*re.findall(r"::: hrvnet\.(\w+)", pages)} == expected


def test_the_architecture_shows_the_layers():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M)
    below_commands = [cell.replace("`", "").replace(",", " |") for cell in cells[1:]]
    assert below_commands == layers[2:]


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.is_file(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ], (page, anchor)


@pytest.mark.parametrize("image", ["cpu", "cuda"])
def test_the_images_read_every_format(image):
    steps = (ROOT / f"docker/Dockerfile.{image}").read_text()
    assert re.search(r"pip install .*'\.\[.*formats", steps)
