"""The examples in the README, the manual and the notebook."""

import doctest
import json
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import nonorth2q as nq
from nonorth2q.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
COMMANDS = [
    line for text in PAGES.values() for line in re.findall(r"^nonorth2q ([a-z]+ .*)$", text, re.M)
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if ">>>" in text])
def test_python_examples(page):
    test = doctest.DocTestParser().get_doctest(PAGES[page], {}, page, page, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@pytest.mark.parametrize("line", COMMANDS)
def test_command_examples(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_the_api_page_lists_every_public_name():
    names = [*nq.__all__, *nq.plots.__all__, *nq.testing.__all__]
    assert [name for name in names if f"`{name}`" not in PAGES["api.md"]] == []


def test_the_notebook_shows_what_its_cells_give():
    cells = json.loads((ROOT / "docs" / "formulas.ipynb").read_text("utf-8"))["cells"]
    namespace = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = cell["source"]
        exec("".join(statements), namespace)
        shown = "".join(cell["outputs"][0]["data"]["text/latex"])
        assert eval(last, namespace)._repr_latex_() == shown


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if f"](docs/{name}) |" not in PAGES["README.md"]] == [
        "README.md"
    ]
