import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy.physics import secondquant

import nonorth2q as nq

i, j, k = nq.indices("i j k")
(o,) = nq.indices("o", nq.OCCUPIED)
(v,) = nq.indices("v", nq.VIRTUAL)
s, t = nq.spins("σ τ")
f = nq.Tensor("f", 2)
KINDS = [(nq.b, nq.b_dag, 1), (nq.a, nq.a_dag, 0), (nq.b_tilde, nq.b_tilde_dag, -1)]


@pytest.mark.parametrize("left", KINDS)
@pytest.mark.parametrize("right", KINDS)
def test_one_rule_for_all_ladders(left, right):
    expected = nq.overlap(i, j, Fraction(left[2] + right[2], 2)) * nq.delta(s, t)
    assert nq.anticommutator(left[0](i, s), right[1](j, t)) == expected
    assert nq.anticommutator(left[0](i), right[0](j)) == 0


def test_chains_contract_only_head_to_tail_and_over_the_whole_basis():
    assert nq.Sum(nq.overlap(i, j) * nq.overlap(j, k, -1), j) == nq.delta(i, k)
    assert nq.Sum(nq.overlap(i, j) * nq.overlap(k, j, -1), j) != nq.delta(i, k)
    assert nq.Sum(nq.overlap(i, o) * nq.overlap(o, k, -1), o) != nq.delta(i, k)
    assert nq.overlap(o, v) != 0
    assert nq.delta(o, v) == 0
    assert nq.Sum(nq.overlap(i, j, -1) * nq.b(j), j) == nq.b_tilde(i)
    assert nq.Sum(nq.b_dag(j) * nq.overlap(j, i, -1), j) == nq.b_tilde_dag(i)


def test_empty_sums_count():
    assert nq.Sum(1, s) == 2
    assert nq.Sum(nq.delta(i, i), i) == nq.K
    assert nq.Sum(1, o) + nq.Sum(1, v) == nq.K


def test_sums_do_not_capture():
    row = nq.Sum(f[i, j], j)
    assert (row * f[j, j]).free_indices == (i, j)
    assert row * row == nq.Sum(f[i, j] * f[i, k], j, k)
    assert row.subs({i: j}) == nq.Sum(f[j, k], k)


def test_equality_does_not_reorder_operators():
    assert nq.b_tilde(i) * nq.b_dag(j) != nq.delta(i, j) - nq.b_dag(j) * nq.b_tilde(i)


def test_coefficients_stay_exact():
    x, theta = nq.b(0), sympy.Symbol("theta")
    assert 0.5 * x == x / 2 == sympy.Rational(1, 2) * x == np.float64(0.5) * x
    assert (x / 3) * 3 == x
    assert 1j * (1j * x) == -x
    assert x / (nq.N - 1) * nq.N - x / (nq.N - 1) == x
    assert nq.simplify((sympy.sin(theta) ** 2 + sympy.cos(theta) ** 2) * x) == x
    assert nq.adjoint(theta * x) == sympy.conjugate(theta) * nq.b_dag(0)
    assert len(1e-300 * x) == 1
    assert hash(nq.Sum(1, s)) == hash(2)


def test_hermitian_and_real_tensors():
    m, r = nq.Tensor("m", 2, hermitian=True), nq.Tensor("r", 2, real=True, hermitian=True)
    assert nq.adjoint(m[i, j]) == m[j, i] != m[i, j]
    assert nq.adjoint(r[i, j]) == r[i, j] == r[j, i]
    assert nq.adjoint(f[i, j]) not in (f[i, j], f[j, i])
    w = nq.Tensor("w", 4, [((1, 0, 2, 3), -1)], hermitian=True)
    assert w[0, 1, 2, 3] == -w[0, 1, 3, 2]


def test_substituting_a_tensor():
    g = nq.Tensor("g", 2)
    x = nq.Sum(nq.adjoint(f[i, j]) * f[j, k], j)
    assert x.subs({f: lambda p, q: 2j * g[q, p]}) == 4 * nq.Sum(nq.adjoint(g[j, i]) * g[k, j], j)
    assert nq.Sum(f[i, j], i, j).subs({f: lambda p, q: 1}) == nq.K**2


def test_a_replacement_sees_real_indices_and_captures_none():
    g, h = nq.Tensor("g", 2), nq.Tensor("h", 2)
    assert f[0, 1].subs({f: lambda p, q: 1 if p == 0 else 2}) == 1
    inner = nq.Sum(g[k, k], k)
    nested = nq.Sum(f[i, j], i, j).subs({f: lambda p, q: inner.subs({g: lambda m, n: h[m, q]})})
    assert nested == nq.K * nq.Sum(h[i, j], i, j)


def test_a_replacement_reaches_into_the_transformed_integrals():
    (h, _), (_, g) = nq.hamiltonian_tensors(), nq.hamiltonian_tensors("overlap")
    one_body = nq.hamiltonian().subs({g: lambda *slots: 0})
    assert one_body == nq.Sum(h[i, k] * nq.E(i, k), i, k)


def test_reading_off_tensors_and_coefficients():
    x = nq.Sum(f[i, j] * nq.b(j), j) / nq.N + 3 * nq.adjoint(f[i, i])
    assert x.tensors == {"f": f}
    assert x.coefficient(2 * nq.Sum(f[i, k] * nq.b(k), k)) == 1 / (2 * nq.N)
    assert x.coefficient(f[i, i]) == 0


def test_normal_product_has_no_contractions():
    assert nq.normal_product(nq.b_dag(o) * nq.b_tilde(o)) == -nq.b_tilde(o) * nq.b_dag(o)
    assert nq.expectation(nq.normal_product(nq.hamiltonian()), "fermi") == 0


def test_sympy_secondquant_objects_convert():
    p, q = sympy.symbols("i j")
    tensor = secondquant.AntiSymmetricTensor("f", (p,), (q,))
    converted = nq.from_sympy(tensor * secondquant.Fd(p) * secondquant.F(q))
    assert converted == f[i, j] * nq.a_dag(i) * nq.a(j)
    assert nq.from_sympy(sympy.Sum(secondquant.F(p), (p, 0, 1))) == nq.a(0) + nq.a(1)
    assert nq.to_sympy(nq.Sum(3, i)) == 3 * nq.K


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: nq.b(i) * nq.b_dag(j, s), "cannot be mixed"),
        (lambda: nq.b(i) + nq.E(i, j), "cannot be mixed"),
        (lambda: nq.b(-1), "numbered from 0"),
        (lambda: nq.b(s), "is a spin"),
        (lambda: nq.b(i, 0), "a spin is UP"),
        (lambda: nq.delta(i, s), "two orbitals or two spins"),
        (lambda: nq.overlap(i, j, 0.3), "exact fraction"),
        (lambda: nq.E((i, j), k), "2 upper indices but 1"),
        (lambda: f[i], "takes 2 indices"),
        (lambda: nq.Tensor("t", 2, [((0, 0), 1)]), "not a permutation"),
        (lambda: nq.Tensor("t", 3, [((1, 2, 0), -1)]), "minus itself"),
        (lambda: nq.Sum(f[i, j], 0), "Sum takes indices"),
        (lambda: nq.Sum(f[i, j], i, i), "twice"),
        (lambda: nq.Sum(nq.b(o), nq.indices("o")[0]), "different spaces"),
        (lambda: nq.b(o).subs({o: v}), "different spaces"),
        (lambda: f[i, j].subs({nq.Tensor("f", 2, real=True): max}), "another symmetry"),
        (lambda: nq.b(i) * float("nan"), "finite"),
        (lambda: nq.b(i) / f[i, j], "only a scalar"),
        (lambda: nq.b(i) ** -1, "whole number"),
        (lambda: nq.rewrite(nq.b(i), "natural"), "frame must be"),
        (lambda: nq.normal_order(nq.b(i), "pair"), "vacuum must be"),
        (lambda: nq.hamiltonian("generalized").subs({nq.N: 1}), "N = 1"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(nq.InputError, match=cause):
        call()


def test_the_limit_on_terms_stops_a_derivation_and_can_be_raised():
    cube = nq.hamiltonian(spin_orbitals=True) ** 3
    with pytest.raises(nq.LimitError, match="max_terms"):
        nq.normal_order(cube, max_terms=20)
    assert len(nq.normal_order(cube, max_terms=200)) == 35
    many = sum(nq.a(n) for n in range(1001))
    with pytest.raises(nq.LimitError, match="1,000,000"):
        len(many * many)


def test_a_pickle_means_the_same_in_another_process():
    script = "import sys, pickle, nonorth2q as nq; pickle.dump(nq.hamiltonian(), sys.stdout.buffer)"
    data = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert pickle.loads(data) == nq.hamiltonian()


def test_what_sympy_only_takes_for_a_scalar_is_refused():
    with pytest.raises(nq.InputError, match="convert it with from_sympy"):
        f[i, j] * secondquant.PermutationOperator(*sympy.symbols("i j"))
    x = sympy.Rational(1, 3) ** sympy.Symbol("x") * nq.b(0)
    assert nq.from_sympy(nq.to_sympy(x)) == x
