from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import nonorth2q as nq

i, j = nq.indices("i j")


def nearly_orthonormal(scale):
    base = nq.testing.random_integrals(2, 5)
    return base.replace(overlap=np.eye(2) + scale * (base.overlap - np.eye(2)))


@pytest.mark.parametrize("power", [-1, Fraction(-1, 2), Fraction(1, 2), 2])
def test_the_symbolic_and_the_numerical_series_agree_and_converge(power):
    integrals = nearly_orthonormal(0.1)
    series = nq.evaluate(nq.expand_overlap(nq.overlap(i, j, power), 9), integrals, (i, j))
    np.testing.assert_allclose(series, nq.overlap_series(integrals.overlap, power, 9), atol=1e-13)
    exact = scipy.linalg.fractional_matrix_power(integrals.overlap, float(power))
    np.testing.assert_allclose(series, exact, atol=1e-9)


@pytest.mark.parametrize("frame", ["biorthogonal", "direct", "lowdin"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_error_is_of_the_next_order(frame, order):
    exact = nq.rewrite(nq.hamiltonian(), frame)
    error = exact - nq.expand_overlap(exact, order)
    large, small = (
        np.abs(nq.testing.fock_matrix(error, nearly_orthonormal(s))).max() for s in (2e-3, 1e-3)
    )
    assert np.log2(large / small) == pytest.approx(order + 1, abs=0.05)


def test_the_series_prints_in_s_and_verify_knows_s():
    assert str(nq.expand_overlap(nq.overlap(i, j, -1), 2)) == "-s[i,j] + δ[i,j] + Σ_p s[i,p] s[p,j]"
    assert nq.verify(nq.expand_overlap(nq.overlap(i, j, 2), 2), nq.overlap(i, j, 2))


def test_the_numerical_series_refuses_to_diverge():
    with pytest.raises(nq.InputError, match="diverges"):
        nq.overlap_series(0.4 * np.eye(3) + 0.6)
