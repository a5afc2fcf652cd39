"""The closed-shell Hartree–Fock determinant, which the pair models take if given no other."""

import numpy as np
import scipy.optimize

from nonorth2q.errors import ConvergenceError, InputError
from nonorth2q.orbitals.arrays import Array, adjoint, magnitude
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.mean_field import electron_repulsion, mean_field_orbitals

_ROUNDS = 8
_CONVERGED = 1e-7


def hartree_fock_orbitals(integrals: Integrals, pairs: int) -> Array:
    """The occupied orbitals, in columns, at a minimum of the closed-shell energy."""
    if not integrals.is_hermitian:
        raise InputError(
            "a Hamiltonian that is not Hermitian has no Hartree–Fock minimum: give the occupied "
            "orbitals (--occupied)"
        )
    orthonormal, frame = integrals.orthonormalized()
    size = orthonormal.orbitals
    if pairs == size:
        return frame
    filling = 2.0 * (np.arange(size) < pairs)
    orbitals = mean_field_orbitals(orthonormal, [(slice(None), filling)], 0.5)
    core, eri = orthonormal.hamiltonian_arrays()
    # The first start is pushed aside, because symmetry can hold the descent on a saddle point.
    for push in (0.02, *[0.0] * _ROUNDS):
        orbitals, gradient = _descend(core, eri, orbitals, pairs, push)
        if gradient <= _CONVERGED * max(magnitude(core), magnitude(eri)) and not push:
            return frame @ orbitals[:, :pairs]
    raise ConvergenceError(
        f"Hartree–Fock stopped at a gradient of {gradient:.0e}: give the occupied orbitals "
        "(--occupied)",
        frame @ orbitals[:, :pairs],
    )


def _descend(
    core: Array, eri: Array, orbitals: Array, pairs: int, push: float
) -> tuple[Array, float]:
    """Minimise over the determinants of occupied + virtual @ Z. Also gives the gradient left."""
    occupied, virtual = orbitals[:, :pairs], orbitals[:, pairs:]
    start = occupied @ adjoint(occupied)
    fock = core + electron_repulsion(eri, 2 * start, 0.5)
    levels = (adjoint(orbitals) @ fock @ orbitals).diagonal().real
    scales = (np.abs(levels[pairs:, None] - levels[:pairs]) + 0.1) ** -0.5

    def turned(entries: Array) -> Array:
        return np.asarray(
            occupied + virtual @ (entries.view(orbitals.dtype).reshape(scales.shape) * scales)
        )

    def objective(entries: Array) -> tuple[float, Array]:
        columns = turned(entries)
        dual = columns @ np.linalg.inv(adjoint(columns) @ columns)
        density = dual @ adjoint(columns)
        moved = core + electron_repulsion(eri, 2 * density, 0.5)
        pull = moved @ dual
        slope = 4 * adjoint(virtual) @ (pull - density @ pull) * scales
        # The energy is quadratic in the density, so this is its change, with no large constant.
        return np.vdot(density - start, fock + moved).real, slope.ravel().view(float)

    unknowns = scales.size * (2 if np.iscomplexobj(orbitals) else 1)
    entries = push * np.random.default_rng(0).standard_normal(unknowns)
    options = {"ftol": 0, "gtol": 1e-10, "maxiter": 300}
    found = scipy.optimize.minimize(
        objective, entries, jac=True, method="L-BFGS-B", options=options
    )
    return np.linalg.qr(turned(found.x), "complete")[0], float(np.abs(found.jac).max())
