"""Choices that the eigenproblem leaves open, made by rule so that rounding does not make them."""

from collections.abc import Callable

import numpy as np

from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.orbitals.arrays import Array, adjoint

# Energies that differ by less than this share of the Hamiltonian's scale form one level.
DEGENERATE = 1e-11
# Rounding still mixes the spins of states that lie up to this many times further apart.
_NEAR = 1e4


def fix_phase(vector: Array, resolution: float) -> complex:
    """The factor that makes the first of the largest entries real and positive."""
    entry = vector.ravel()[_first_of_largest(np.abs(vector).ravel(), min(10 * resolution, 1e-2))]
    phase: complex = abs(entry) / entry
    return phase


def largest_first(weights: Array, count: int, resolution: float) -> list[tuple[int, float]]:
    """The (position, weight) of the largest weights. Equal ones keep their order.

    `resolution` is the error of the amplitudes whose squares the weights are.
    """
    floor = max(1e-12, resolution**2)
    weights = np.where(np.abs(weights) > floor, weights, 0.0)
    order = np.argsort(-np.abs(weights), kind="stable")
    keys, start = -np.abs(weights[order]), 0
    while start < len(order[:count]) and keys[start]:
        margin = resolution * np.sqrt(-keys[start]) + floor
        end = int(np.searchsorted(keys, keys[start] + margin))
        order[start:end].sort()
        start = end
    return [(int(n), float(weights[n])) for n in order[:count]]


def states_to_settle(values: Array, roots: int, width: float) -> int:
    """How many of the rising values `settle` needs, so that it sees the last root's whole level."""
    return next(int(run[-1]) + 1 for run in _runs(values, _NEAR * width) if run[-1] >= roots - 1)


def settle(
    values: Array,
    states: Array,
    roots: int,
    width: float,
    spin_matrix: Callable[[Array], Array] | None,
    coefficients: Callable[[Array], Array],
) -> Array:
    """The first few eigenstates, with a definite basis in each degenerate level.

    The states of a level get pure spins, the lowest first. Among those of one spin, the first has
    the largest coefficient that any of them can have, the next the largest that is left, and so on.

    Args:
        values: the rising energies.
        states: in rows, over an orthonormal basis.
        roots: how many to return.
        width: up to which difference two energies are equal.
        spin_matrix: gives the matrix of Ŝ² between some states.
        coefficients: gives the coefficients that are shown for some states, in rows.
    """
    values, states, spins = values.copy(), states.copy(), np.zeros(len(values))
    for reach in (_NEAR * width, width):
        for run in _runs(values, reach):
            if len(run) > 1 and (split := _by_spin(values[run], states[run], width, spin_matrix)):
                values[run], states[run], spins[run] = split
    for level in _runs(values, width):
        states[level] = states[level[np.argsort(spins[level], kind="stable")]]
        for run in _runs(np.sort(spins[level]), 1e-4):
            same = level[run]
            shown = same[same < roots]
            if len(same) > 1 and len(shown) and _are_orthonormal(states[same]):
                rows = _by_coefficients(coefficients(states[same]), len(shown))
                states[shown] = rows @ states[same]
    return states[:roots].copy()


def _runs(values: Array, reach: float) -> list[Array]:
    """The positions of sorted values, cut wherever neighbours are more than `reach` apart."""
    return np.split(np.arange(len(values)), np.flatnonzero(np.abs(np.diff(values)) > reach) + 1)


def _are_orthonormal(states: Array) -> bool:
    return bool(np.allclose(states.conj() @ states.T, np.eye(len(states)), atol=1e-8))


def _by_spin(
    values: Array, states: Array, width: float, spin_matrix: Callable[[Array], Array] | None
) -> tuple[Array, Array, Array] | None:
    """Energies, states and ⟨Ŝ²⟩ with the spins set apart; None if Ĥ does not allow that."""
    # The eigenvectors of a Hamiltonian that is not Hermitian overlap, and may even coincide.
    basis, triangle = np.linalg.qr(states.T)
    if np.linalg.cond(triangle) > 1e6:
        return None
    matrix = (triangle * (values - values[0])) @ np.linalg.inv(triangle)
    squares, turn = np.linalg.eigh(
        np.zeros(matrix.shape) if spin_matrix is None else spin_matrix(basis.T)
    )
    matrix, basis = adjoint(turn) @ matrix @ turn, basis @ turn
    if np.abs(matrix[np.abs(squares[:, None] - squares) > 1e-4]).max(initial=0.0) > width:
        return None
    shifts = np.zeros_like(values)
    for run in _runs(squares, 1e-4):
        block = matrix[np.ix_(run, run)]
        found, vectors = eigenpairs(block, hermitian=np.abs(block - adjoint(block)).max() <= width)
        shifts[run], basis[:, run] = found, basis[:, run] @ vectors
    order = np.argsort(shifts)
    return values[0] + shifts[order], basis.T[order], squares[order]


def _by_coefficients(coefficients: Array, count: int) -> Array:
    """The rows that combine the states of one level and spin, by Gram–Schmidt with pivoting."""
    rest, rows = coefficients.reshape(len(coefficients), -1), []
    for _ in range(count):
        column = rest[:, _first_of_largest(np.linalg.norm(rest, axis=0), 1e-3)]
        column = column / np.linalg.norm(column)
        rows.append(column.conj())
        rest = rest - np.outer(column, rows[-1] @ rest)
    return np.array(rows)


def _first_of_largest(sizes: Array, tolerance: float) -> int:
    return int(np.argmax(sizes >= (1 - tolerance) * sizes.max()))
