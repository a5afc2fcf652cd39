"""The Heitler–London energies of two electrons in two like orbitals, in closed form."""

import numpy as np
import sympy
from writeup import equation, prove, section, text

import nonorth2q as nq

S, h, beta, U, J, K, L = sympy.symbols("S h beta U J K L", real=True)
eri = np.empty((2,) * 4, dtype=object)
for i, k, j, l in np.ndindex(eri.shape):
    eri[i, k, j, l] = (U if i == j else J, L, K)[(i != k) + (j != l)]
integrals = nq.Integrals(
    sympy.Matrix([[1, S], [S, 1]]), sympy.Matrix([[h, beta], [beta, h]]), eri, electrons=2
)

section("The Heitler--London energies")
text(
    r"Two like orbitals $a$, $b$ have the overlap $S$ and the integrals $h = h_{aa}$, "
    r"$\beta = h_{ab}$, $J = (aa|bb)$ and $K = (ab|ab)$. Without the nuclear repulsion, the "
    "covalent structures have the energies"
)
for spin, name, sign in ((0, "singlet", 1), (1, "triplet", -1)):
    (energy,) = nq.solve(integrals, space=nq.rumer_structures(2, spin=spin)).energies
    textbook = (2 * h + J + sign * (2 * S * beta + K)) / (1 + sign * S**2)
    prove(sympy.cancel(energy - textbook) == 0, name)
    equation(rf"E_\text{{{name}}}", energy)

text(
    r"With the ionic structures, $U = (aa|aa)$ and $L = (aa|ab)$ enter the matrices of $Hc = EMc$:"
)
full = nq.solve(integrals, space=nq.rumer_structures(2, ionic=True), roots=3)
equation("H", full.hamiltonian)
equation("M", full.metric)
