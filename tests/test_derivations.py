import runpy
from pathlib import Path

import pytest
from sympy import Rational

FOLDER = Path(__file__).parents[1] / "derivations"
# A, B, C, then Q₁, Q₂, Q₃ of H⁺ and of H⁻, as found with explicit Fock-space matrices.
COEFFICIENTS = {
    (4, 4, 0): "2 10 36 3 7/2 -5/2 15 9/2 3/2",
    (5, 5, Rational(1, 2)): "21 61 137 8 11 -13/2 28 29 -23/2",
    (6, 6, 0): "65 165 355 20 55/2 -35/2 70 145/2 -55/2",
}


@pytest.mark.parametrize("script", sorted(FOLDER.glob("[0-9]*.py")), ids=lambda path: path.stem)
def test_each_script_proves_its_result_and_writes_latex(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(FOLDER)
    names = runpy.run_path(script)
    latex = capsys.readouterr().out
    assert latex.startswith(r"\section")
    assert r"\begin{formula}" in latex
    assert latex.isascii()
    if "reduced_hamiltonian" in script.name:
        assert names["table"] == {
            key: list(map(Rational, row.split())) for key, row in COEFFICIENTS.items()
        }
