import numpy as np
import pytest
import scipy.linalg
import sympy
from hypothesis import given
from hypothesis import strategies as st

import nonorth2q as nq
from nonorth2q.testing import random_integrals, random_unitary
from tests.determinants import all_determinants, state
from tests.molecules import chain, integrals_of
from tests.oracle import Fock

HYDROGEN = integrals_of("H 0 0 0; H 0 0 1.4", unit="bohr")
COVALENT = [((0,), (1,)), ((1,), (0,))]
INTEGRALS = random_integrals(4, 2)
FOCK = Fock(INTEGRALS.overlap, 2)
HAMILTONIAN = FOCK.hamiltonian(INTEGRALS.core, INTEGRALS.eri)


def test_heitler_london():
    singlet, triplet = -1.12433376, -0.53180757
    assert nq.solve(HYDROGEN, space=COVALENT, roots=2).energies == pytest.approx(
        [singlet, triplet], abs=1e-8
    )
    assert nq.solve(HYDROGEN, spin=1, space=COVALENT).energies == pytest.approx([triplet], abs=1e-8)
    for spin, energy in ((0, singlet), (1, triplet)):
        assert nq.solve(
            HYDROGEN, space=nq.rumer_structures(2, spin=spin)
        ).energies == pytest.approx([energy], abs=1e-8)


@pytest.mark.parametrize("unrestricted", [False, True])
@pytest.mark.parametrize("electrons", [(2, 2), (3, 1), (2, 0)])
def test_all_determinants_give_everything_that_full_ci_gives(electrons, unrestricted):
    integrals = INTEGRALS
    if unrestricted:
        integrals = integrals.to_spin_orbitals().transform(
            np.eye(8) + np.kron(0.3 * random_unitary(4, 0), [[0, 0], [0, 1]])
        )
    full = nq.solve(integrals, electrons, roots=2)
    chosen = nq.solve(integrals, roots=2, space=all_determinants(4, electrons))
    for name in ("energies", "vectors", "dual_vectors") + ("spin_squares",) * (not unrestricted):
        np.testing.assert_allclose(getattr(chosen, name), getattr(full, name), atol=1e-9)
    for kind in ("chirgwin-coulson", "lowdin", "inverse"):
        np.testing.assert_allclose(chosen.weights(kind), full.weights(kind).ravel(), atol=1e-9)
    for order in (1, 2):
        np.testing.assert_allclose(
            chosen.rdm(order, 0, bra=1), full.rdm(order, 0, bra=1), atol=1e-9
        )


@pytest.mark.parametrize(("electrons", "spin"), [(5, 0.5), (5, 1.5), (4, 0), (6, 1), (3, 0.5)])
def test_rumer_structures_are_a_basis_of_their_spin_space(electrons, spin):
    integrals, structures = (
        random_integrals(5, 0),
        nq.rumer_structures(5, electrons, spin, ionic=True),
    )
    assert len(structures) == nq.spin_space_dimension(5, electrons, spin)
    solution = nq.solve(integrals, space=structures, roots=3)
    assert solution.redundancy == 0
    assert solution.spin_squares == pytest.approx([spin * (spin + 1)] * 3)
    assert solution.energies == pytest.approx(nq.solve(integrals, electrons, spin, 3).energies)


def test_too_many_structures_are_refused_with_their_number():
    count = nq.spin_space_dimension(20, 21, 0.5)
    with pytest.raises(nq.LimitError, match=f"{count:,} structures"):
        nq.rumer_structures(20, 21, ionic=True)


def test_the_covalent_structures_of_a_ring_of_six():
    found = {str(structure) for structure in nq.rumer_structures(6)}
    assert found == {"0-1 2-3 4-5", "0-5 1-2 3-4", "0-3 1-2 4-5", "0-1 2-5 3-4", "0-5 1-4 2-3"}


@given(st.integers(0, 2**32), st.booleans())
def test_any_space_is_variational_and_matches_explicit_states(seed, arbitrary_orbitals):
    rng = np.random.default_rng(seed)
    space = [
        all_determinants(4, (2, 1))[n] for n in rng.choice(24, rng.integers(1, 8), replace=False)
    ]
    orbitals = [(np.eye(4)[:, up], np.eye(4)[:, down]) for up, down in space]
    if arbitrary_orbitals:
        space = orbitals = [
            (random_unitary(4, rng)[:, :2], random_unitary(4, rng)[:, :1]) for _ in space
        ]
    kets = np.array([state(FOCK, *pair) for pair in orbitals]).T
    expected = scipy.linalg.eigvalsh(kets.conj().T @ HAMILTONIAN @ kets, kets.conj().T @ kets)
    solution = nq.solve(INTEGRALS, space=space, roots=len(space))
    assert solution.energies == pytest.approx(expected)
    assert solution.energies[0] >= nq.solve(INTEGRALS, (2, 1)).energies[0] - 1e-10
    core, eri = INTEGRALS.half_transformed()
    assert (core * solution.rdm()).sum() + (eri * solution.rdm(2)).sum() / 2 == pytest.approx(
        expected[0]
    )


def test_redundancy_is_removed_and_reported():
    rumer = nq.rumer_structures(4)
    with pytest.warns(nq.ConditioningWarning, match="1 redundant"):
        solution = nq.solve(INTEGRALS, space=[*rumer, nq.Structure([(0, 2), (1, 3)])], roots=2)
    assert solution.redundancy == 1
    assert solution.energies == pytest.approx(nq.solve(INTEGRALS, space=rumer, roots=2).energies)


def test_a_small_space_of_a_huge_problem_is_solved_without_the_full_one():
    bonds = [(2 * n, 2 * n + 1) for n in range(3)]
    space = [nq.Structure(bonds, range(6, 18)), nq.Structure(bonds[1:], (0, *range(6, 18)))]
    solution = nq.solve(integrals_of(chain(30)), space=space)
    assert solution.weights().sum() == pytest.approx(1)
    assert solution.populations().sum() == pytest.approx(30)
    with pytest.raises(nq.LimitError):
        _ = solution.vectors


def test_exact_integrals_give_closed_forms():
    arrays = [
        np.vectorize(lambda x: sympy.Rational(round(50 * x), 50), [object])(a)
        for a in (HYDROGEN.overlap, HYDROGEN.core, HYDROGEN.eri)
    ]
    exact = nq.solve(nq.Integrals(*arrays, electrons=2), spin=0, roots=2)
    floats = nq.solve(
        nq.Integrals(*(a.astype(float) for a in arrays), electrons=2), spin=0, roots=2
    )
    assert not sympy.Matrix(exact.energies).has(sympy.Float)
    assert exact.energies.astype(float) == pytest.approx(floats.energies)
    assert np.abs(exact.vectors.astype(float)) == pytest.approx(np.abs(floats.vectors))
    assert exact.weights().astype(float) == pytest.approx(floats.weights().ravel())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"space": []}, "at least one"),
        ({"space": [((0,), (1,)), ((0, 1), ())]}, "differ in their counts"),
        ({"space": [((0, 0), ())]}, "different orbitals"),
        ({"space": [((0,), (2,))]}, "from 0 to 1"),
        ({"space": [((0,), ())]}, "2 are expected"),
        ({"space": COVALENT[:1], "spin": 1}, "give members with M = 1"),
        ({"space": COVALENT[:1], "spin": 0}, "0 states of spin 0"),
        ({"space": [(np.ones((2, 2)), [])]}, "is zero"),
    ],
)
def test_bad_spaces_name_their_cause(options, cause):
    with pytest.raises(nq.InputError, match=cause):
        nq.solve(HYDROGEN, **options)


def hubbard_dimer():
    eri = np.zeros((2,) * 4, int)
    eri[0, 0, 0, 0] = eri[1, 1, 1, 1] = 4
    return nq.Integrals(sympy.eye(2), [[0, -1.0], [-1.0, 0]], eri, 0.1, electrons=2)


def test_exact_solutions_select_the_spin_in_spin_orbitals_and_take_floats_as_fractions():
    for integrals in (hubbard_dimer(), hubbard_dimer().to_spin_orbitals()):
        solution = nq.solve(integrals, spin=0, roots=2)
        assert list(solution.energies - sympy.Rational(1, 10)) == [2 - 2 * sympy.sqrt(2), 4]
        assert sympy.simplify(solution.weights("lowdin").sum()) == 1


def test_a_symbol_that_stands_conjugated_is_complex():
    z = sympy.Symbol("z")
    integrals = nq.Integrals(
        sympy.eye(2), sympy.Matrix([[0, z], [sympy.conjugate(z), 0]]), electrons=1
    )
    assert integrals.is_hermitian
    weights = nq.solve(integrals, roots=2).weights()
    assert [complex(weight.subs(z, 1 + 2 * sympy.I)) for weight in weights] == pytest.approx(
        [0.5] * 2
    )


def test_exact_integrals_that_mix_the_spins_are_refused():
    integrals = nq.Integrals(
        np.eye(2), sympy.Matrix([[0, 1], [1, 0]]), electrons=1, spin_orbitals=True
    )
    with pytest.raises(nq.InputError, match="mix the two spins"):
        nq.solve(integrals)


def test_a_sympy_constant_joins_the_energies():
    shifted = HYDROGEN.replace(constant=sympy.Rational(1, 2))
    expected = nq.solve(HYDROGEN).energies - HYDROGEN.constant + 0.5
    assert nq.solve(shifted).energies == pytest.approx(expected)
