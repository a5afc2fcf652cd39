"""What every public name owes its users."""

import inspect
import re

import pytest

import nonorth2q as nq

PUBLIC = {
    name: item
    for module in (nq, nq.plots, nq.testing)
    for name in module.__all__
    if inspect.isfunction(item := getattr(module, name)) or inspect.isclass(item)
}


def parameters(item):
    is_made_by_users = item not in (nq.Expression, nq.Verdict)
    if inspect.isclass(item) and (issubclass(item, Exception) or not is_made_by_users):
        return {}
    return inspect.signature(item).parameters


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_each_argument_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    assert ">>>" in text
    words = set(re.findall(r"\w+", text.partition("Args:")[2].partition("Examples:")[0]))
    assert set(parameters(PUBLIC[name])) <= words


@pytest.mark.parametrize("name", PUBLIC)
def test_no_argument_takes_just_anything(name):
    own = parameters(PUBLIC[name]).values()
    assert [p.name for p in own if str(p.annotation) in ("typing.Any", "Any")] == []
