"""Löwdin's rules, and the Hartree–Fock energy of a determinant of non-orthogonal orbitals."""

import numpy as np
import sympy
from writeup import equation, prove, section, text

import nonorth2q as nq

i, k, m = nq.indices("i k m")
integrals, rng = nq.testing.random_integrals(4, seed=0), np.random.default_rng(0)
S = integrals.overlap


def random_determinant():
    return tuple(rng.normal(size=(4, 2)) + 1j * rng.normal(size=(4, 2)) for _ in range(2))


def transition_density(left, right):
    return right @ np.linalg.solve(left.conj().T @ S @ right, left.conj().T)


def ratio(x, bra, ket):
    return nq.matrix_element(x, integrals, bra, ket) / nq.matrix_element(1, integrals, bra, ket)


section("L\\\"owdin's rules")
text(
    r"For two determinants that overlap, let $\langle x \rangle = \langle L|x|R\rangle / "
    r"\langle L|R\rangle$ and $\rho_{ik\sigma} = \langle b^\dagger_{i\sigma} \tilde{b}_{k\sigma}"
    r"\rangle$. With their orbitals in columns, $\rho^\top = PS$ and "
    r"$P = R (L^\dagger S R)^{-1} L^\dagger$ for each spin. Then"
)
bra, ket = random_determinant(), random_determinant()
rho = np.stack([(transition_density(*pair) @ S).T for pair in zip(bra, ket, strict=True)], axis=-1)
upper, lower = nq.indices("i j k"), nq.indices("l m n")
for rank in (1, 2, 3):
    x = nq.E(upper[:rank], lower[:rank])
    rule, values = (
        nq.expectation(x, "pair"),
        dict(zip(upper + lower, (0, 1, 2, 3, 0, 1), strict=True)),
    )
    found = nq.evaluate(rule.subs(values), integrals, tensors={"rho": rho})
    prove(np.isclose(found, ratio(x.subs(values), bra, ket)), f"the rule of rank {rank}")
    equation(rf"\langle {sympy.latex(x)} \rangle", rule)
energy = nq.expectation(nq.hamiltonian("overlap"), "pair")
prove(
    np.isclose(
        nq.evaluate(energy, integrals, tensors={"rho": rho}), ratio(nq.hamiltonian(), bra, ket)
    ),
    "the energy",
)
equation(r"\langle \hat{H} \rangle", energy)

section("The Hartree--Fock energy")
text(
    r"For one closed-shell determinant, $L = R$ and both spins have the same $P$. Each "
    r"$S^{-1}$ cancels:"
)
P = nq.Tensor("P", 2, hermitian=True)
closed_shell = energy.subs(
    {energy.tensors["rho"]: lambda i, k, spin: nq.Sum(P[k, m] * nq.overlap(m, i), m)}
)
found = nq.evaluate(closed_shell, integrals, tensors={"P": transition_density(ket[0], ket[0])})
prove(
    np.isclose(found, ratio(nq.hamiltonian(), *[(ket[0], ket[0])] * 2)), "the Hartree–Fock energy"
)
equation("E", closed_shell)

text(
    "If the occupied orbitals are themselves basis orbitals, and are orthogonal to the virtual "
    "ones, the dual bra is the true one and the Fermi vacuum gives the same energy as"
)
fermi = nq.expectation(nq.hamiltonian(), "fermi")
virtual = (np.eye(4) - transition_density(ket[0], ket[0]) @ S) @ ket[1]
prove(
    np.isclose(
        nq.evaluate(fermi, integrals.transform(np.hstack([ket[0], virtual])), occupied=2), found
    ),
    "the same",
)
equation("E", fermi)
