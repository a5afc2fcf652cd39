import json
import shlex

import pytest
import typer
from typer.testing import CliRunner

import nonorth2q as nq
from nonorth2q.cli.interact import interact
from nonorth2q.cli.options import with_groups_expanded
from nonorth2q.cli.output import reporting_errors

pytest.importorskip("pyscf")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dimer.xyz").write_text("3\n\nH 0 0 0\nHe 0 2 0\nH 0 0 0.74\n")
    app = typer.Typer()
    app.command()(with_groups_expanded(reporting_errors(interact)))
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def test_the_table_and_the_json_give_the_functions_values(run):
    dimer = nq.load("dimer.xyz", "6-31g", fragments=[[0, 2], [1]])
    nq.save(dimer, "dimer.npz")
    expected = nq.interaction(dimer)
    for line in (
        "dimer.xyz --basis 6-31g",
        "dimer.xyz --basis 6-31g --fragments 0,2/1",
        "dimer.npz",
    ):
        found = json.loads(run(f"{line} --json").stdout)
        assert found["fragments"] == [
            {"atoms": [0, 2], "electrons": 2},
            {"atoms": [1], "electrons": 2},
        ]
        for name in ("electrostatic", "exchange", "exchange_s2", "heitler_london"):
            assert found[name] == pytest.approx(getattr(expected, name), abs=2e-8)
            assert found["kcal_per_mol"][name] == pytest.approx(627.509474 * found[name])
    lines = run("dimer.npz").stdout.splitlines()
    assert lines[3].split() == ["energy", "mEh", "kcal/mol"]
    values = [float(word) for word in lines[5].split()[1:]]
    assert values == pytest.approx([1000 * expected.exchange, 627.509474 * expected.exchange], 1e-5)


def test_ions_take_their_charges(run):
    found = json.loads(run("water --fragments 0,1/2 --fragment-charges -1,1 --json").stdout)
    assert [fragment["electrons"] for fragment in found["fragments"]] == [10, 0]
    assert found["electrostatic"] < -0.1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("water", "one fragment"),
        ("water --fragments 0,1/2", "open shell"),
        ("water --fragments 0,1/1,2", "share atom 1"),
        ("water --fragments 0/1", "miss atom 2"),
        ("dimer.xyz --basis sto-3g --charge 2", "--fragment-charges"),
    ],
)
def test_refusals(run, line, cause):
    result = run(line)
    assert (result.exit_code, cause in result.stderr) == (2, True)
