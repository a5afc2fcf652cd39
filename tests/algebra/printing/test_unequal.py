"""Unequal expressions never print alike, as text or as LaTeX."""

from fractions import Fraction
from itertools import combinations

import pytest
import sympy

import nonorth2q as nq
from tests.algebra.parsing import kinds
from tests.algebra.parsing.kinds import A, B, a, b, f, i, j, n_o, p, q

m, u, mu, greek, p1 = nq.indices("m u mu μ p1")
(other_i,), (in_a,), (in_other_a,) = (nq.indices("i", s) for s in (nq.GENERAL, A, kinds.OTHER_A))
odd_f = nq.Tensor("f", 2, [((1, 0), -1)])
x, real_x = sympy.Symbol("x"), sympy.Symbol("x", real=True)
h, spin_h = (nq.hamiltonian_tensors(spin_orbitals=flag)[0] for flag in (False, True))
one = nq.delta(0, 0)


def own(name, *slots):
    return nq.Tensor(name, len(slots))[slots]


GROUPS = [
    [nq.Sum(f[n, n], n) for n in (other_i, i, in_a, *nq.indices("i", A | B))],
    [f[i, other_i], f[other_i, i], f[i, i]],
    [f[p, q] + 2 * odd_f[p, q], 2 * f[p, q] + odd_f[p, q]],
    [one * (x + 2 * real_x), one * (2 * x + real_x)],
    [nq.Sum(f[n, n], n) + nq.Sum(f[k, 0], k) for n, k in [(in_a, in_other_a), (in_other_a, in_a)]],
    [nq.overlap(p, q), own("S", p, q), nq.delta(p, q), own("δ", p, q)],
    [kinds.SMALL_OVERLAP[p, q], own("s", p, q), own("S⁻¹", p, q), nq.overlap(p, q, -1)],
    [nq.b(p), own("b", p), own("b_p"), one * sympy.Symbol("b_p")],
    [one * s for name in ("N", "K", "S", "n_o") for s in (sympy.Symbol(name),)]
    + [one * s for s in (nq.N, nq.K, nq.SPIN, n_o, sympy.I, sympy.Symbol("I"), sympy.Symbol("i"))],
    [one * c for c in (0.3, 0.1 + 0.2, Fraction(3, 10), 0.3 * x, (0.1 + 0.2) * x)],
    [h[p, q], spin_h[p, q], nq.adjoint(h[p, q]), nq.adjoint(spin_h[p, q])],
    [nq.E(mu, mu), nq.E((m, u), (m, u)), nq.E(p1, p1), nq.E((p, 1), (p, 1))],
    [f[mu, greek], f[greek, mu]],
    [own("x") + 2 * x, 2 * own("x") + x],
    [nq.overlap(in_a, in_a, -1, within=s) for s in (nq.GENERAL, A, A | B)],
]


@pytest.mark.parametrize("write", [str, sympy.latex])
@pytest.mark.parametrize("group", GROUPS)
def test_lookalikes_differ(group, write):
    for first, second in combinations(group, 2):
        assert first != second
        assert write(first) != write(second)


@pytest.mark.parametrize(
    ("x", "text", "latex"),
    [
        (nq.Sum(f[in_a, 0], in_a), "Σ_{i∈A} f[i,0]", r"\sum_{i \in A} f_{i,0}"),
        (
            nq.Sum(
                own("e", *nq.indices("μ", nq.OCCUPIED & (A | B))),
                *nq.indices("μ", nq.OCCUPIED & (A | B)),
            ),
            "Σ_{μ∈occ∩(A∪B)} e[μ]",
            r"\sum_{\mu \in \text{occ} \cap (A \cup B)} e_{\mu }",
        ),
        (nq.overlap(in_a, in_a, -1, within=A), "S_A⁻¹[i,i]", "(S_{A}^{-1})_{ii}"),
        (nq.Sum(1, *nq.indices("i", nq.OCCUPIED & A)), "n_{occ∩A}", r"n_{\text{occ} \cap A}"),
        (nq.adjoint(own("c")), "c[]*", "{c}^{*}"),
        (spin_h[p, q], "(p̃|h|q)_so", r"(\tilde{p}|h|q)_{\text{so}}"),
        (-0.3j * nq.b(p), "-0.3j b_p", "-0.3 i b_{p}"),
    ],
)
def test_what_is_shown(x, text, latex):
    assert (str(x), sympy.latex(x)) == (text, latex)


@pytest.mark.parametrize(
    "value",
    [
        (1 + sympy.I) * (nq.N - 1) * (nq.K - n_o),
        (nq.N + sympy.I) * (nq.K - 2 * sympy.I * n_o) * (x + sympy.sqrt(2)) / (nq.K - 1),
        nq.N**5040 - nq.K**5040,
        sympy.exp(10**9 * x) - 1,
    ],
)
def test_hard_coefficients_print(value):
    names = {s.name: s for s in value.free_symbols}
    assert one * sympy.sympify(str(one * value), names) == value


def test_braces_stand_only_for_the_order_of_a_normal_product():
    (s,) = nq.spins("σ")
    swapped = nq.Sum(nq.b_tilde(i, s) * nq.b_dag(a, s), s)
    assert str(swapped) == "Σ_{σ∈↑↓} b̃_{iσ} b†_{aσ}"


def test_closed_shell_sums_print_with_a_symmetrizer():
    g = nq.Tensor("g", 2)
    x = f[a, i] * g[b, j] + f[b, j] * g[a, i] + g[a, i] * g[b, j]
    assert str(x) == "P(ai,bj) f[a,i] g[b,j] + g[a,i] g[b,j]"
    assert "P" not in str(x + f[a, i] * g[b, j])
