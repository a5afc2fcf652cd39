import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import nonorth2q as nq
from nonorth2q import threads
from nonorth2q.numeric.ci.full.total_spin import SpinRaiser
from nonorth2q.numeric.determinants import string_transformation
from tests.depth import examples


@given(st.data(), st.integers(1, 5), st.booleans(), st.booleans())
@settings(max_examples=examples(40))
def test_spin_flips_give_the_matrix_of_the_derived_spin_operator(data, orbitals, compiled, real):
    alpha, beta = (data.draw(st.integers(0, orbitals)) for _ in range(2))
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    operator = nq.linear_operator(nq.spin_squared(), nq.Integrals(np.eye(orbitals)), (alpha, beta))
    size, projection = operator.shape[0], (alpha - beta) / 2
    expected = operator @ np.eye(size)
    noise = rng.normal(size=(2, size, size))
    states = np.linalg.qr(noise[0] if real else noise[0] + 1j * noise[1])[0].T
    among = rng.permutation(size)[: rng.integers(1, size + 1)]

    with pytest.MonkeyPatch.context() as patch, threadpool_limits(3):
        patch.setattr(string_transformation, "WORTH_COMPILING", 0 if compiled else np.inf)
        patch.setattr(threads, "_WORTH_THREADS", 0)
        raiser = SpinRaiser(orbitals, (alpha, beta))
        found, pure = raiser.spin_matrix(states), raiser.pure_states(states[:1])[0]
    np.testing.assert_allclose(found, states.conj() @ expected @ states.T, atol=1e-12)
    np.testing.assert_allclose(expected @ pure, np.vdot(pure, expected @ pure) * pure, atol=1e-10)
    shifted = expected - projection * (projection + 1) * np.eye(size)
    np.testing.assert_allclose(raiser.submatrix(among), shifted[np.ix_(among, among)], atol=1e-12)
