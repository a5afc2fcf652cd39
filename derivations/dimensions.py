"""Mean traces as combinations of the dimensions D(i) of Surján and Valdemoro's Eq. 33."""

from functools import cache

import sympy

import nonorth2q as nq
from nonorth2q import SPIN, K, N

D = sympy.symbols("D(0) D(1) D(2)")


def dimension(i, orbitals=K, electrons=N, spin=SPIN):
    """D(i): the states of the spin space in which i given orbitals are doubly occupied."""
    return nq.spin_space_dimension(orbitals - i, electrons - 2 * i, spin)


@cache
def _ratio(i):
    """D(i)/D(0), a polynomial of degree 2i in S."""
    return sympy.cancel(sympy.expand_func((dimension(i) / dimension(0)).rewrite(sympy.gamma)))


def in_dimensions(mean):
    """D(0) times a mean trace, with all its dependence on S inside the D(i)."""
    field, total = sympy.QQ.frac_field(K, N), 0
    rest = sympy.Poly(mean, SPIN, domain=field)
    for i in reversed(range(len(D))):
        ratio = sympy.Poly(_ratio(i), SPIN, domain=field)
        share, rest = rest.div(ratio)
        total += sympy.factor(share.as_expr()) * D[i]
    if total.has(SPIN):
        raise ValueError(f"{mean} is no combination of D(0), D(1) and D(2)")
    return total
