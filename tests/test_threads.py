import multiprocessing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import nonorth2q as nq
from nonorth2q import threads
from tests.depth import examples
from tests.numeric.ci.conftest import iterate_always


def nested(rows):
    def outer(first, last):
        return sum(threads.share_rows(lambda a, b: (b - a) * (last - first), rows, 10**9))

    with threadpool_limits(3):
        return sum(threads.share_rows(outer, rows, 10**9))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_nested_calls_and_forked_children_finish():
    assert nested(10) == 100
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(nested, (7,)).get(60) == 49


@given(st.integers(1, 200), st.integers(1, 5), st.integers(1, 8))
@settings(max_examples=examples(30))
def test_the_ranges_cover_each_row_once_and_in_order(rows, count, ranges_per_thread):
    with threadpool_limits(count):
        ranges = threads.share_rows(range, rows, 10**9, ranges_per_thread)
    assert all(ranges)
    assert [row for part in ranges for row in part] == list(range(rows))


@pytest.mark.parametrize(("electrons", "spin"), [(4, 0), (4, None), (3, 0.5)])
def test_full_ci_on_three_threads_matches_a_dense_diagonalisation(electrons, spin, monkeypatch):
    integrals = nq.testing.random_integrals(5, 0, real=True)
    expected = nq.solve(integrals, electrons, spin, 2)
    vectors = expected.vectors
    iterate_always(monkeypatch)
    monkeypatch.setattr(threads, "_WORTH_THREADS", 0)
    with threadpool_limits(3):
        found = nq.solve(integrals, electrons, spin, 2, tolerance=1e-9)
        np.testing.assert_allclose(found.vectors, vectors, atol=1e-6)
    np.testing.assert_allclose(found.energies, expected.energies, atol=1e-10)
