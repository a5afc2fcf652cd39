"""What a release stored must keep opening. The files in tests/stored are never written again."""

import pickle
from pathlib import Path

import numpy as np

import nonorth2q as nq

STORED = Path(__file__).parent / "stored"


def stored_objects():
    (i,), (s,) = nq.indices("i", nq.OCCUPIED), nq.spins("σ")
    v = nq.Tensor("v", 2, [((1, 0), -1)])
    x = nq.hamiltonian("generalized") + 0.1 * nq.adjoint(v[i, 3]) * nq.overlap(i, 0, -1) * nq.a(
        2, s
    )
    integrals = nq.Integrals(
        [[1, 0.5j], [-0.5j, 2]],
        np.eye(2),
        np.ones((2,) * 4),
        0.25,
        (2, 1),
        labels="xy",
        atoms=[0, 1],
    )
    return [x, v, i, nq.Structure([(0, 1)], [2])], integrals


def test_format_1():
    objects, integrals = stored_objects()
    old_objects, pickled = pickle.loads((STORED / "format1.pickle").read_bytes())
    assert old_objects == objects
    assert nq.verify(old_objects[0], objects[0])
    for old in (pickled, nq.load(STORED / "format1.npz")):
        for name in nq.Integrals.__annotations__:
            np.testing.assert_array_equal(getattr(old, name), getattr(integrals, name))
