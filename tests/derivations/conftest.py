import contextlib
import io
import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

FOLDER = Path(__file__).parents[2] / "derivations"


@cache
def _run(stem):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        names = runpy.run_path(FOLDER / f"{stem}.py")
    return SimpleNamespace(**names, latex_source=output.getvalue())


@pytest.fixture
def derived(monkeypatch):
    """Runs a script once, and gives its variables and what it printed."""
    monkeypatch.syspath_prepend(FOLDER)
    return _run
