import json
import os
import subprocess
import sys

import numpy as np
import openfermion
import pytest
from typer.testing import CliRunner

import nonorth2q as nq
from nonorth2q.cli.app import app
from tests.interop.test_openfermion_operators import spectrum

HEAVY = ("openfermion", "pyscf", "numba", "matplotlib")
FULL_CI = -1.137270174661


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.7414\n")

    def invoke(line, status=0):
        result = CliRunner().invoke(
            app, line.replace("H2", "h2.xyz --basis sto-3g").split(), catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in line and status < 2 else result

    return invoke


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, env=os.environ | environment
    )
    return done.stdout.decode(errors="replace")


def test_check_passes_on_the_built_in_water_and_saves_the_integrals(run):
    result = run("check --out g.npz")
    assert "{ĩk|j̃l}" in result.stdout
    assert "All 12 checks passed" in result.stdout
    np.testing.assert_array_equal(np.load("g.npz")["generalized"], nq.load("g.npz").generalized())


def test_check_passes_on_the_crawford_water(run, samples):
    report = run(f"check {samples / 'crawford_h2o_sto3g'} --json")
    assert report["passed"]
    assert all(row["passed"] and row["residual"] <= row["tolerance"] for row in report["checks"])


def test_a_failed_check_exits_with_1(run, monkeypatch):
    monkeypatch.setattr(nq.Integrals, "half_transformed", lambda self: (self.core, self.eri.copy()))
    assert not run("check H2 --json", status=1)["passed"]


@pytest.mark.parametrize(
    "flags", ["", "--format qubit", "--frame biorthogonal", "--frame schmidt --order 1,0"]
)
def test_openfermion_loads_an_export(run, flags):
    run(f"export H2 --out h {flags}")
    assert spectrum(openfermion.load_operator("h", "."), 4, 2)[0] == pytest.approx(FULL_CI)


@pytest.mark.parametrize(
    "flags", ["h.npz", "FCIDUMP", "h.fcidump --frame biorthogonal", "h.npz --frame c.npy"]
)
def test_exported_integrals_solve_to_the_same_energy(run, flags):
    run("orthogonalize H2 --method weighted --weights 5,1 --out c.npy")
    run(f"export H2 --out {flags}")
    assert run(f"solve {flags.split()[0]} --json")["energies"] == pytest.approx([FULL_CI])


def test_solve_prints_structures_and_draws_them(run, tmp_path):
    result = run("solve H2 --space ionic --roots 2 --plot w.png --out s.npz")
    assert all(text in result.stdout for text in ("-1.13727017", "⟨Ŝ²⟩ = 0.000000", "0-1", "1:"))
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")
    assert np.load("s.npz")["coefficients"].shape == (2, 3)
    assert run("solve H2 --spin 1 --json")["spin_squares"] == pytest.approx([2])
    assert run("solve H2 --charge 1 --spin 1/2 --json")["electrons_by_spin"] == [1, 0]


def test_srh(run):
    expected = nq.reduced_hamiltonian(nq.load("water"), spin=1)
    result = run("srh --spin 1 --json --out h.npz")
    assert result["dimension"] == 210
    assert result["eigenvalues"] == pytest.approx(expected.eig().values)
    np.testing.assert_allclose(np.load("h.npz")["symmetric"], expected.symmetric)
    assert "1-SRH" in run("srh --order 1").stdout


def test_orthogonalize_compares_and_takes_a_singular_overlap(run, tmp_path):
    table = run("orthogonalize --core 0 --symmetry 0,1,2,-3,4,6,5 --plot c.svg").stdout
    assert [line.split()[0] for line in table.splitlines() if "kept" in line] == [
        "symmetric",
        "weighted",
        "staged",
    ]
    (tmp_path / "s.csv").write_text("1,1\n1,1\n")
    assert "canonical" in run("orthogonalize s.csv", status=2).stderr
    assert (
        "dropped 1 of 2"
        in run("orthogonalize s.csv --method canonical --threshold 1e-6 --out c.csv").stderr
    )
    np.testing.assert_allclose(np.loadtxt("c.csv"), [0.5, 0.5])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("check missing.xyz", "missing.xyz: there is no such file"),
        ("solve h2.xyz", "--basis"),
        ("solve H2 --spin 0.5", "cannot have spin 0.5"),
        ("solve H2 --spin up", "--spin is the total spin"),
        ("solve H2 --charge 1 --electrons 2", "gives 1 electrons"),
        ("srh --order 12", "would need"),
        ("export --out nowhere/h.data", "folder does not exist"),
        ("check --electrons 1 --out g.npz", "N = 1"),
        ("orthogonalize --method weighted --weights 1,x", "--weights takes numbers"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(run, line, cause):
    result = run(line, status=2)
    assert cause in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


@pytest.mark.parametrize("flag", ["--help", "--version", "solve --help"])
def test_help_and_version_load_no_numerical_library(flag):
    code = (
        f"import sys, atexit; sys.argv[1:] = {flag.split()}; heavy = {(*HEAVY, 'numpy', 'sympy')};"
        "atexit.register(lambda: print([name for name in heavy if name in sys.modules]));"
        "from nonorth2q.cli.app import main; main()"
    )
    output = python(code, PYTHONIOENCODING="cp1252")
    assert "nonorth2q" in output
    assert output.strip().endswith("[]")


def test_deriving_and_solving_load_no_heavy_library():
    code = (
        "import sys, nonorth2q as nq; nq.verify(nq.hamiltonian()); nq.solve(nq.load('water'));"
        f"print([m for m in {HEAVY} if m in sys.modules])"
    )
    assert python(code).strip() == "[]"
