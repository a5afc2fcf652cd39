"""The exchange energy of two closed-shell fragments, to second order in their overlap."""

import numpy as np
import sympy
from writeup import equation, prove, section, text

import nonorth2q as nq

# The basis is the occupied orbitals of both fragments, so the two index spaces can name them.
(i,), (a,) = nq.indices("i", nq.OCCUPIED), nq.indices("a", nq.VIRTUAL)
small = sympy.Symbol("lambda", real=True)
EIGHTFOLD = [((1, 0, 2, 3), 1), ((2, 3, 0, 1), 1)]
h, S = (nq.Tensor(name, 2, real=True, hermitian=True) for name in "hS")
g = nq.Tensor("g", 4, EIGHTFOLD, real=True)


def within(p, q):
    """1 if both orbitals are on one fragment, else 0."""
    return sum(nq.Sum(nq.delta(p, x), x) * nq.Sum(nq.delta(q, x), x) for x in (i, a))


def between(p, q):
    return sum(nq.Sum(nq.delta(p, x), x) * nq.Sum(nq.delta(q, y), y) for x, y in ((i, a), (a, i)))


def order(p, q):
    """A product of orbitals on different fragments is as small as their overlap."""
    return within(p, q) + small * between(p, q)


energy = nq.expectation(nq.hamiltonian("overlap"), "pair")
filled = energy.subs({energy.tensors["rho"]: lambda p, q, spin: nq.delta(p, q)})
series = nq.expand_overlap(filled, 2)
tensors = series.tensors
graded = series.subs(
    {
        tensors["s"]: lambda p, q: small * between(p, q) * S[p, q],
        tensors["h"]: lambda p, q: order(p, q) * h[p, q],
        tensors["g"]: lambda p, q, r, s: order(p, q) * order(r, s) * g[p, q, r, s],
    }
)
by_order = [
    sum(term for term in graded.terms if term.subs({small: 2}) == 2**n * term.subs({small: 1}))
    for n in range(3)
]
prove(by_order[1] == 0, "there is no first order")
classical, exchange = (by_order[n].subs({small: 1}) for n in (0, 2))

section("The exchange energy of two closed-shell fragments")
text(
    "The real orbitals $i, j, k$ of one fragment are orthonormal, as are $a, b, c$ of the other. "
    "All are doubly occupied, so the energy of their determinant is"
)
equation("E", filled)
text(
    r"Each product of orbitals on different fragments counts as one order in the overlap. With "
    r"$g_{pqrs} = (pq|rs)$, order zero is the energy of the fragments with their Coulomb "
    r"interaction,"
)
equation("E^{(0)}", classical)
text("order one vanishes, and order two is the exchange energy:")
equation(r"E_\text{exch}", exchange)


def error(scale):
    """Against the exact energy, for fragments of two orbitals whose coupling is scaled."""
    random = nq.testing.random_integrals(4, seed=0, real=True)
    apart = 1 - np.kron(np.eye(2), np.ones((2, 2)))
    weight = 1 + (scale - 1) * apart
    arrays = {"S": np.eye(4) + scale * apart * random.overlap, "h": weight * random.core}
    arrays["g"] = np.multiply.outer(weight, weight) * random.eri
    integrals = nq.Integrals(*arrays.values())
    exact = nq.solve(integrals, electrons=8).energies[0]
    return nq.evaluate(classical + exchange, integrals, tensors=arrays, occupied=2) - exact


prove(abs(error(0.04) / error(0.02) - 16) < 0.2, "what is left is of fourth order")
