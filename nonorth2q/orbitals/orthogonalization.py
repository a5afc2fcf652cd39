"""Orthonormal orbitals ψ = χC, with C†SC = 1."""

import warnings
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import scipy.linalg
import sympy

from nonorth2q.errors import ConditioningWarning, InputError, LinearDependenceError
from nonorth2q.orbitals import symbolic_matrices, symbolic_schemes
from nonorth2q.orbitals.arrays import Array, adjoint, agree, as_array, as_numbers, is_exact
from nonorth2q.orbitals.overlap import EPSILON, as_overlap, is_singular

# The options that each scheme takes.
SCHEMES = {
    "symmetric": {"unitary"},
    "canonical": {"threshold"},
    "schmidt": {"order"},
    "weighted": {"weights"},
    "staged": {"core", "weights"},
}


def orthogonalize(
    S: Any,
    method: str = "symmetric",
    weights: Any = None,
    order: Sequence[int] | None = None,
    threshold: float | None = None,
    *,
    core: Sequence[int] | None = None,
    unitary: Any = None,
) -> Any:
    """C with C†SC = 1. Except in the canonical scheme, column i descends from orbital i.

    - "symmetric" (or "lowdin"): S^(−½), the set nearest to the original. Times `unitary`, it is
      the general solution.
    - "canonical": U s^(−½), by falling eigenvalue s, each with its largest entry positive.
      Eigenvalues below `threshold` are dropped, and a warning reports them.
    - "schmidt": one after the other in `order`; the first keeps its direction.
    - "weighted": W (W S W)^(−½). `weights` is the diagonal of W, or all of a Hermitian W, which
      may be indefinite. A large weight keeps an orbital near to what it was.
    - "staged": the `core` orbitals are kept, made orthonormal only among themselves; the others
      lose their part along them and are then treated symmetrically, or with `weights`.

    A SymPy matrix gives an exact SymPy matrix.
    """
    method = "symmetric" if method == "lowdin" else method
    if method not in SCHEMES:
        raise InputError(f"method must be one of {', '.join(map(repr, SCHEMES))}, not {method!r}")
    names = ("weights", "order", "threshold", "core", "unitary")
    for name, value in zip(names, (weights, order, threshold, core, unitary), strict=True):
        if value is not None and name not in SCHEMES[method]:
            raise InputError(f"the {method} scheme takes no {name}")
    if threshold is not None and not (isinstance(threshold, Real) and float(threshold) >= 0):
        raise InputError(f"threshold must be a number, 0 or more, not {threshold!r}")
    overlap = as_overlap(S, allow_singular=bool(threshold))
    size = len(overlap)
    if method == "canonical":
        if is_exact(overlap):
            return symbolic_schemes.canonical(overlap, threshold)
        return _canonical(overlap, threshold or 0.0)

    if method == "weighted" and weights is None:
        raise InputError("the weighted scheme needs weights: a vector, or a Hermitian matrix")
    matrix = np.eye(size, dtype=int) if weights is None else weight_matrix(weights, size)
    stages = _stages(method, size, order, core)
    rotation = None if unitary is None else _unitary(unitary, size)
    if is_exact(overlap):
        return symbolic_schemes.in_stages(overlap, stages, matrix, rotation)
    result = _in_stages(overlap, stages, as_numbers(matrix, "weights"))
    return result if rotation is None else result @ as_numbers(rotation, "unitary")


def _stages(method: str, size: int, order: Any, core: Any) -> list[list[int]]:
    """Groups of orbitals: each is made orthogonal to the earlier ones, and then within itself."""
    if method == "schmidt":
        sequence = list(range(size)) if order is None else _orbital_list(order, size, "order")
        if len(sequence) < size:
            raise InputError(f"order must list all {size} orbitals, but has {len(sequence)}")
        return [[orbital] for orbital in sequence]
    if method == "staged":
        if core is None:
            raise InputError("the staged scheme needs core, the list of the core orbitals")
        first = _orbital_list(core, size, "core")
        return [stage for stage in (first, [n for n in range(size) if n not in first]) if stage]
    return [list(range(size))]


def _in_stages(overlap: Array, stages: list[list[int]], weights: Array) -> Array:
    """With S = LL†, C = L^(−†) U for a unitary U, so C is orthonormal whatever the weights.

    L^(−†) alone is Schmidt's scheme. Within a stage, U is the polar factor of L†W. Sorted by
    falling weight, that matrix is graded, and its small singular values stay accurate.
    """
    sizes = np.abs(weights.diagonal()) * np.sqrt(overlap.diagonal().real)
    order = [n for stage in stages for n in sorted(stage, key=lambda n: -sizes[n])]
    upper = scipy.linalg.cholesky(overlap[np.ix_(order, order)])
    weights = weights[np.ix_(order, order)]
    rotations, start = [], 0
    for stage in stages:
        span = slice(start, start := start + len(stage))
        left, _, right = scipy.linalg.svd(
            upper[span, span] @ weights[span, span], lapack_driver="gesvd"
        )
        rotations.append(left @ right)
    result = scipy.linalg.solve_triangular(upper, scipy.linalg.block_diag(*rotations))
    back = np.argsort(order)
    return np.asarray(result[np.ix_(back, back)])


def _canonical(overlap: Array, threshold: float) -> Array:
    rounding = 8 * len(overlap) * EPSILON * np.linalg.norm(overlap, 2)
    if is_singular(overlap):
        values, vectors = (array[..., ::-1] for array in np.linalg.eigh(overlap))
        if threshold <= rounding:
            raise LinearDependenceError(
                f"the overlap is singular, and its null eigenvalues are lost in rounding: drop "
                f"them with a threshold above {rounding:.0e}"
            )
        columns = vectors / np.sqrt(np.maximum(values, rounding))
    else:
        # Through the Cholesky factor, C is orthonormal however unequal the orbitals' norms are.
        upper = scipy.linalg.cholesky(overlap)
        rotation, roots, vectors = scipy.linalg.svd(upper, lapack_driver="gesvd")
        values, vectors = roots**2, adjoint(vectors)
        columns = scipy.linalg.solve_triangular(upper, rotation)
    kept = values >= threshold
    if not kept.any():
        raise InputError(
            f"threshold={threshold:g} would drop all: the largest eigenvalue is {values[0]:g}"
        )
    if not kept.all():
        dropped = "; ".join(
            f"eigenvalue {value:.2e}, mostly orbitals "
            + ", ".join(map(str, np.flatnonzero(np.abs(vector) > 0.3 * np.abs(vector).max())))
            for value, vector in zip(values[~kept], vectors.T[~kept], strict=True)
        )
        message = f"dropped {(~kept).sum()} of {len(values)} canonical orbitals: {dropped}"
        warnings.warn(message, ConditioningWarning, stacklevel=3)
    gaps = -np.diff(values[kept])
    starts = np.flatnonzero(gaps > np.minimum(rounding, 1e-6 * values[kept][1:])) + 1
    return np.hstack(
        [columns[:, n] @ _gauge(vectors[:, n]) for n in np.split(np.flatnonzero(kept), starts)]
    )


def _gauge(vectors: Array) -> Array:
    """The unitary that fixes the signs, and the mixing within a degenerate level.

    Each new vector leans as far as it can on one orbital: the first of those that weigh most.
    """
    rest, columns = adjoint(vectors), []
    for _ in range(vectors.shape[1]):
        norms = np.linalg.norm(rest, axis=0)
        pivot = np.argmax(norms > (1 - 1e-8) * norms.max())
        columns.append(rest[:, pivot] / norms[pivot])
        rest = rest - np.outer(columns[-1], columns[-1].conj() @ rest)
    return np.array(columns).T


def weight_matrix(weights: Any, size: int) -> Array:
    """W, from its diagonal or as a whole: Hermitian and not singular."""
    matrix = as_array(weights, "weights")
    if matrix.shape in ((size,), (size, 1)):
        matrix = np.diag(matrix.ravel())
    if matrix.shape != (size, size):
        raise InputError(
            f"weights has the shape {matrix.shape}; it needs ({size},) or {(size,) * 2}"
        )
    if zero := [n for n in range(size) if not any(entry != 0 for entry in matrix[n])]:
        raise InputError(
            f"the weight of orbital {zero[0]} is zero, which makes W singular. To let an orbital "
            "give way to all others, use a tiny weight or put it last in the Schmidt scheme"
        )
    if is_exact(matrix):
        is_hermitian = symbolic_matrices.with_real_symbols(
            symbolic_matrices.is_hermitian, sympy.Matrix(matrix)
        )
        is_invertible = sympy.Matrix(matrix).det().simplify() != 0
    else:
        scales = np.sqrt(np.abs(matrix).max(axis=1))
        balanced = matrix / np.outer(scales, scales)
        is_hermitian = agree(balanced, adjoint(balanced), 1e-10)
        is_invertible = np.linalg.matrix_rank(balanced) == size
    if not (is_hermitian and is_invertible):
        raise InputError(
            f"the matrix of weights is {'singular' if is_hermitian else 'not Hermitian'}"
        )
    return matrix


def _unitary(value: Any, size: int) -> Array:
    matrix = as_array(value, "unitary")
    if matrix.shape != (size, size) or not agree(
        adjoint(matrix) @ matrix, np.eye(size, dtype=int), 1e-10
    ):
        raise InputError(f"unitary must be a {size}×{size} matrix with U†U = 1")
    return matrix


def _orbital_list(value: Any, size: int, name: str) -> list[int]:
    listed: list[Any] = list(value) if isinstance(value, Iterable) else [None]
    if not all(n in range(size) for n in listed) or len(set(listed)) < len(listed):
        raise InputError(f"{name} must list different orbitals from 0 to {size - 1}, not {value!r}")
    return [int(n) for n in listed]
