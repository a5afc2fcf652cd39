from math import comb

import numpy as np
import pytest

import nonorth2q as nq
from nonorth2q.testing import explicit_reduced_hamiltonian, random_integrals
from tests.molecules import SQUARE_H4, integrals_of
from tests.theory.test_traces import spin_spaces


@pytest.mark.parametrize(("order", "largest"), [(1, 3), (2, 5), (3, 4), (4, 2)])
def test_the_closed_form_equals_the_slow_twin_in_every_space(order, largest):
    for size, count, spin in spin_spaces(largest):
        integrals = random_integrals(size, size + count)
        found = nq.reduced_hamiltonian(integrals, count, spin, order).tensor
        expected = explicit_reduced_hamiltonian(integrals, count, spin, order)
        np.testing.assert_allclose(found, expected, atol=1e-10, rtol=0)


def test_the_sum_over_eigenstates_gives_the_same():
    integrals = random_integrals(4, 0, electrons=3)
    expected = explicit_reduced_hamiltonian(integrals, through="eigenstates")
    np.testing.assert_allclose(nq.reduced_hamiltonian(integrals).tensor, expected, atol=1e-10)


def test_crawford_values(crawford):
    singlet = nq.reduced_hamiltonian(crawford)
    assert singlet.tensor[0, 1, 2, 5] == pytest.approx(-0.110104621138, abs=1e-11)
    assert singlet.tensor[2, 5, 0, 1] == pytest.approx(0.026572801938, abs=1e-11)
    assert singlet.eig().values[0] == pytest.approx(-21379.25484177, abs=1e-7)
    for spin, dimension, trace in ((0, 196, -13576.232817532), (1, 210, -14601.118268269)):
        reduced = nq.reduced_hamiltonian(crawford, spin=spin)
        assert reduced.dimension == dimension
        assert np.trace(reduced.matrix) / comb(10, 2) == pytest.approx(trace, abs=1e-8)
        assert nq.spectral_moments(crawford, spin=spin).traces[:2] == pytest.approx(
            (dimension, trace), abs=1e-8
        )


@pytest.mark.parametrize(
    "integrals",
    [
        integrals_of(SQUARE_H4),
        random_integrals(3, 0, electrons=4),
        random_integrals(3, 0, electrons=3, hermitian=False),
    ],
    ids=["degenerate", "complex", "not Hermitian"],
)
def test_eigenvectors_are_biorthonormal_and_the_blocks_hold_the_spectrum(integrals):
    reduced = nq.reduced_hamiltonian(integrals)
    spectra = []
    for block in (None, "symmetric", "antisymmetric"):
        matrix = getattr(reduced, block or "matrix")
        values, left, right = reduced.eig(block)
        np.testing.assert_allclose(left.conj().T @ right, np.eye(len(values)), atol=1e-10)
        np.testing.assert_allclose(right * values @ left.conj().T, matrix, atol=1e-9)
        spectra.append(values)
    np.testing.assert_allclose(np.sort(np.concatenate(spectra[1:])), spectra[0], atol=1e-9)


def test_labels_name_the_rows_of_the_blocks():
    integrals = random_integrals(3, 0, electrons=4)
    reduced = nq.reduced_hamiltonian(integrals)
    H, plus, minus = (
        reduced.tensor,
        reduced.symmetric_labels.index,
        reduced.antisymmetric_labels.index,
    )
    assert reduced.symmetric[plus((1, 1)), plus((1, 2))] == pytest.approx(2**0.5 * H[1, 1, 1, 2])
    assert reduced.symmetric[plus((1, 1)), plus((1, 1))] == pytest.approx(H[1, 1, 1, 1])
    assert reduced.antisymmetric[minus((0, 2)), minus((1, 2))] == pytest.approx(
        H[0, 2, 1, 2] - H[0, 2, 2, 1]
    )
    np.testing.assert_allclose(nq.reduced_hamiltonian(integrals, normalized=True).tensor * 6, H)


def test_moments_match_the_levels():
    integrals = random_integrals(4, 1, electrons=5)
    moments = nq.spectral_moments(integrals, order=3)
    levels = nq.solve(integrals, spin=0.5, roots=moments.dimension).energies
    assert moments.traces == pytest.approx([(levels**n).sum() for n in range(4)])
    assert (moments.mean, moments.width) == pytest.approx((levels.mean(), levels.std()))


def test_refusals():
    water = nq.load("water")
    with pytest.raises(nq.InputError, match="highest is 2"):
        nq.reduced_hamiltonian(water, spin=3)
    with pytest.raises(nq.LimitError, match="order 9 for 7 orbitals would need"):
        nq.reduced_hamiltonian(water, order=9)
    with pytest.raises(nq.InputError, match="belong to order 2"):
        nq.reduced_hamiltonian(water, order=1).eig("symmetric")
