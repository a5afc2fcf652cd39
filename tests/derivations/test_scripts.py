from pathlib import Path

import pytest
from sympy import Rational

SCRIPTS = sorted(
    path.stem for path in (Path(__file__).parents[2] / "derivations").glob("[0-9]*.py")
)
# A, B, C, then Q₁, Q₂, Q₃ of H⁺ and of H⁻, as found with explicit Fock-space matrices.
COEFFICIENTS = {
    (4, 4, 0): "2 10 36 3 7/2 -5/2 15 9/2 3/2",
    (5, 5, Rational(1, 2)): "21 61 137 8 11 -13/2 28 29 -23/2",
    (6, 6, 0): "65 165 355 20 55/2 -35/2 70 145/2 -55/2",
}


@pytest.mark.parametrize("stem", SCRIPTS)
def test_each_script_proves_its_result_and_writes_latex(stem, derived):
    script = derived(stem)
    assert script.latex_source.startswith(r"\section")
    assert r"\begin{" in script.latex_source
    assert script.latex_source.isascii()
    if "reduced_hamiltonian" in stem:
        assert script.table == {
            key: list(map(Rational, row.split())) for key, row in COEFFICIENTS.items()
        }
