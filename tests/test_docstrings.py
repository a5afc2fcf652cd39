"""The examples in the docstrings of the package."""

import doctest
import importlib
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import nonorth2q as nq

PACKAGE = Path(nq.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    module = importlib.import_module(name)
    result = doctest.testmod(module, globs={"nq": nq, "np": np}, optionflags=doctest.ELLIPSIS)
    assert result.attempted
    assert not result.failed
