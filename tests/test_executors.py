from concurrent.futures import ThreadPoolExecutor

import pytest

import nonorth2q as nq
from nonorth2q.testing import random_integrals

INTEGRALS, STRUCTURES = random_integrals(2, 0, real=True), nq.rumer_structures([0, 1], ionic=True)


@pytest.mark.parametrize("executor", [2, "threads", ThreadPoolExecutor])
@pytest.mark.parametrize(
    "run",
    [
        lambda executor: nq.normal_order(nq.hamiltonian() ** 2, executor=executor),
        lambda executor: nq.solve(INTEGRALS, 2, space=STRUCTURES, executor=executor),
        lambda executor: nq.matrix_element(1, INTEGRALS, *STRUCTURES[:2], executor=executor),
    ],
)
def test_something_else_in_place_of_an_executor_is_named(run, executor):
    with pytest.raises(nq.InputError, match="executor must be a running executor"):
        run(executor)
