"""Choices among eigenvectors that rounding must not make: their order, signs and mixing."""

import numpy as np

from nonorth2q.orbitals.arrays import Array, adjoint


def split_into_levels(values: Array, resolution: Array | float) -> list[Array]:
    """The positions of sorted values, in groups whose neighbours differ by `resolution` at most."""
    starts = np.flatnonzero(np.abs(np.diff(values)) > resolution) + 1
    return np.split(np.arange(len(values)), starts) if len(values) else []


def rising_order(values: Array, resolution: float) -> Array:
    """The order of rising real parts. Ties go by the imaginary part, and then by position."""
    order = np.argsort(values.real, kind="stable")
    for tied in split_into_levels(values.real[order], resolution):
        positions = np.sort(order[tied])
        order[tied] = positions[np.argsort(values.imag[positions], kind="stable")]
    return order


def fixed_mixing(vectors: Array, values: Array, level: Array, noise: Array | float) -> Array:
    """The unitary that fixes the signs of one level's eigenvectors, and the mixing among them.

    Each new vector leans as far as it can on one row, the first of those that weigh most, and is
    positive there.

    Args:
        vectors: all the eigenvectors, in columns.
        values: their eigenvalues.
        level: the positions of those that are degenerate with each other.
        noise: the rounding error of the matrix, as it acts between this level and each vector.
    """
    # Rounding mixes in other levels by noise/gap, and rows that differ by less than this tie.
    gaps = np.abs(values - values[level[0]])
    gaps[level] = np.inf
    tie = np.clip((noise / gaps).max(), 1e-8, 0.1)
    rest, columns = adjoint(vectors[:, level]), []
    for _ in level:
        norms = np.linalg.norm(rest, axis=0)
        pivot = np.argmax(norms > (1 - tie) * norms.max())
        columns.append(rest[:, pivot] / norms[pivot])
        rest = rest - np.outer(columns[-1], columns[-1].conj() @ rest)
    return np.array(columns).T
