from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import nonorth2q as nq
from tests.parts import NAMES, A, B, L, M, R, World, generators

S = nq.overlap
p, q, r, s = nq.indices("p q r s")
m, n, l = nq.indices("μ ν λ", A)
(k,) = nq.indices("κ", B)
ASSUMPTIONS = [
    (["G"], []),
    (["A"], []),
    (["A", "B"], []),
    ([], [("A", "B")]),
    (["A"], [("A", "B")]),
    (["O", "L"], [("L", "R")]),
    ([], [("L", "M"), ("L", "R"), ("O", "V")]),
]


@pytest.mark.parametrize(("orthonormal", "orthogonal"), ASSUMPTIONS)
@given(generators())
def test_the_matrix_is_kept_for_such_an_overlap(orthonormal, orthogonal, rng):
    def shaped(overlap, sets):
        overlap = np.eye(len(overlap)) + (overlap - np.eye(len(overlap))) / 3
        for rows, columns in [*orthogonal, *((x, x) for x in orthonormal)]:
            for where in (
                np.ix_([*sets[rows]], [*sets[columns]]),
                np.ix_([*sets[columns]], [*sets[rows]]),
            ):
                overlap[where] = np.eye(len(overlap))[where]
        return overlap

    world = World(rng, overlap=shaped)
    x, matrix = world.term(world.pick((0, 1, 2)))
    x = nq.rewrite(x, world.pick(["direct", "lowdin"])) if rng.random() < 0.3 else x
    keywords = {
        "orthonormal": [NAMES[name] for name in orthonormal],
        "orthogonal": [(NAMES[a], NAMES[b]) for a, b in orthogonal],
    }
    result = nq.assume(x, **keywords)
    assert world.matches(result, matrix)
    if orthonormal == ["G"]:
        assert "S" not in str(result)


def test_with_a_unit_overlap_results_read_as_in_the_textbook():
    def plain(x):
        return nq.assume(x, orthonormal=nq.GENERAL)

    assert plain(nq.a(p)) == plain(nq.b(p)) == nq.b_tilde(p)
    assert str(plain(nq.hamiltonian())) == "Σ_{ij} (i|h|j) E^i_j + 1/2 Σ_{ijkl} (ik|jl) E^{ij}_{kl}"
    assert "⟨pq||rs⟩" in str(plain(nq.hamiltonian(spin_orbitals=True)))
    T = nq.cluster_operator(2)
    assert len(plain(T - nq.adjoint(T))) == 4
    assert plain(nq.adjoint(plain(T - nq.adjoint(T)))) == nq.normal_order(plain(nq.adjoint(T) - T))
    integrals = nq.testing.random_integrals(3, 0).replace(overlap=np.eye(3))
    H = nq.hamiltonian(spin_orbitals=True)
    np.testing.assert_allclose(
        *(nq.testing.fock_matrix(x, integrals) for x in (H, plain(H))), atol=1e-12
    )


def test_orthonormal_and_orthogonal_parts():
    def apart(x):
        return nq.assume(x, orthogonal=[(A, B)])

    assert nq.assume(S(m, n) + S(m, k) + S(m, n, -1, A), orthonormal=[A, B]) == 2 * nq.delta(
        m, n
    ) + S(m, k)
    assert nq.assume(S(m, n, -1), orthonormal=[A, B]) == S(m, n, -1)
    assert nq.assume(nq.Sum(S(p, p), p), orthonormal=[A, B]) == nq.K
    assert apart(S(m, k)) == apart(S(m, k, Fraction(-1, 2))) == 0
    assert apart(S(m, n, -1)) == S(m, n, -1, A)
    assert apart(S(p, q, -1)) == S(p, q, -1)
    assert apart(nq.Sum(S(m, l, -1) * nq.b(l), l)) == nq.b_tilde(m)
    population = nq.Sum(nq.E(m, m), m)
    assert nq.verify(apart(nq.adjoint(population)), population)
    both = {"orthonormal": [L, M, R], "orthogonal": [(L, M, R)]}
    assert nq.assume(nq.adjoint(nq.E(p, q)) + S(p, q, -1), **both) == nq.E(q, p) + nq.delta(p, q)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"orthonormal": "A"}, "orthonormal takes"),
        ({"orthogonal": [A, B]}, "pairs of spaces"),
        ({"orthogonal": [(A, L)]}, "share orbitals"),
    ],
)
def test_bad_input_names_its_cause(keywords, cause):
    with pytest.raises(nq.InputError, match=cause):
        nq.assume(S(p, q), **keywords)


def test_verify_takes_the_same_assumptions():
    chain = nq.Sum(S(m, l, -1) * S(l, n), l) + nq.Sum(S(m, k, -1) * S(k, n), k)
    assert nq.verify(chain, nq.delta(m, n), orthonormal=[A, B])
    shortened = nq.assume(chain, orthonormal=[A, B])
    assert nq.verify(shortened, nq.delta(m, n), orthonormal=[A, B]).status != "fails"
    example = nq.verify(S(m, n, -1), nq.delta(m, n), orthonormal=[A, B]).counterexample
    block = example.integrals.overlap[np.ix_(*[example.parts["A"]] * 2)]
    np.testing.assert_array_equal(block, np.eye(len(block)))


def test_an_assumption_reaches_into_a_denominator():
    (i,), (a,) = nq.indices("i", nq.OCCUPIED), nq.indices("a", nq.VIRTUAL)
    h = nq.hamiltonian_tensors()[0]
    x = nq.denominator(h, a, i) * (h[i, i] - h[a, a])
    assert nq.verify(nq.assume(x, orthonormal=nq.GENERAL), 1)
