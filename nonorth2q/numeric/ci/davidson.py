"""Davidson's method for the lowest eigenpairs of a large matrix, Hermitian or not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from nonorth2q.limits import total_memory
from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.orbitals.arrays import Array
from nonorth2q.progress import progress

_SLOW = 25  # iterations
_DEGENERATE = 2e-10


class Roots(NamedTuple):
    """The lowest eigenpairs.

    Attributes:
        values: rising.
        vectors: in rows.
        width: up to which difference two values are equal.
        resolution: how far off the vectors may be.
        residual: the largest one that missed its target, or 0.
    """

    values: Array
    vectors: Array
    width: float
    resolution: float = 0.0
    residual: float = 0.0


def subspace_size(guesses: int) -> int:
    """How many vectors the subspace may hold; their images take as much again."""
    return 3 * guesses + 1


class _Subspace:
    """An orthonormal basis in rows, its images, and the matrix between them."""

    def __init__(
        self, apply: Callable[[Array], Array], room: int, like: Array, hermitian: bool
    ) -> None:
        self.apply, self.hermitian, self.size = apply, hermitian, 0
        self.basis = np.empty((room, len(like)), like.dtype)
        self.images = np.empty_like(self.basis)
        self.matrix = np.zeros((room, room), like.dtype)

    def add(self, vector: Array, purify: Callable[[Array], Array]) -> bool:
        """Add what is new in the vector. Return whether there was anything."""
        size, basis = self.size, self.basis[: self.size]
        length = np.linalg.norm(vector)
        for _ in range(3):
            if size == len(self.basis) or length == 0:
                return False
            vector = purify(vector / length)
            vector = vector - (basis @ vector.conj()).conj() @ basis
            if (length := np.linalg.norm(vector)) < 1e-8:
                return False
            if length > 0.1:  # else the cancellation has let rounding back in
                break
        self.basis[size] = vector / length
        self.images[size] = self.apply(self.basis[size])
        self.matrix[: size + 1, size] = (self.basis[: size + 1] @ self.images[size].conj()).conj()
        if self.hermitian:
            self.matrix[size, :size] = self.matrix[:size, size].conj()
        else:
            self.matrix[size, :size] = self.images[:size] @ self.basis[size].conj()
        self.size += 1
        return True

    def collapse(self, coefficients: Array) -> Array:
        """Keep only the span of these columns. Return its basis in terms of the old one."""
        if np.iscomplexobj(coefficients) and not np.iscomplexobj(self.basis):
            coefficients = np.hstack([coefficients.real, coefficients.imag])
        kept = scipy.linalg.orth(coefficients, rcond=1e-10)
        old, self.size = self.size, kept.shape[1]
        for rows in (self.basis, self.images):
            rows[: self.size] = kept.T @ rows[:old]
        self.matrix[: self.size, : self.size] = kept.conj().T @ self.matrix[:old, :old] @ kept
        return np.asarray(kept)


def davidson(
    apply: Callable[[Array], Array],
    diagonal: Array,
    guesses: Array,
    roots: int,
    *,
    hermitian: bool,
    tolerance: float,
    max_iterations: int,
    purify: Callable[[Array], Array],
) -> Roots:
    """The lowest `roots` eigenpairs, or the best ones reached in `max_iterations`.

    Guesses beyond the roots are guards. They stand for the states that may yet drop among the
    wanted ones, and are improved until their residual is small beside their distance from those.
    """
    room = subspace_size(len(guesses)) * (1 if hermitian else 2)
    # A slow case gets more room. Memory that is never written to costs nothing.
    most_room = max(room, min(4 * room, total_memory() // (8 * guesses[0].nbytes)))
    space = _Subspace(apply, most_room, guesses[0], hermitian)
    for row in range(len(guesses)):
        space.add(guesses[row], purify)
    del guesses
    tracked, previous = space.size, np.zeros((space.size, 0))
    with progress("Davidson iterations") as advance:
        for iteration in range(max_iterations + 1):
            size = space.size
            values, vectors = eigenpairs(space.matrix[:size, :size], hermitian=hermitian)
            current = vectors[:, :tracked]
            residuals = current.T @ space.images[:size]
            for residual, column in zip(residuals, (current * values[:tracked]).T, strict=True):
                residual -= column @ space.basis[:size]
            norms = np.array([np.linalg.norm(residual) for residual in residuals])
            unfinished = np.flatnonzero(norms > _targets(values.real, roots, tolerance)[:tracked])
            if not len(unfinished) or iteration == max_iterations:
                break
            if roots == 1:  # the lowest root hides less easily, so a finished guard can go
                tracked = int(unfinished[-1]) + 1

            room = most_room if iteration >= _SLOW else room
            if size + len(unfinished) * (1 if hermitian else 2) > room:
                # The last step's vectors keep most of what a restart would forget.
                earlier = np.pad(previous, ((0, size - len(previous)), (0, 0)))
                lowest = vectors[:, : max(tracked, room // (4 if hermitian else 8))]
                kept = space.collapse(
                    np.hstack([lowest, earlier[:, unfinished[unfinished < earlier.shape[1]]]])
                )
                current = kept.conj().T @ current
            previous = current
            for root in unfinished:
                # Kept from zero, the gaps cannot blow up one determinant.
                gaps = np.maximum(np.abs(diagonal - values[root].real), 1e-3)
                residual = residuals[root]
                is_split = np.iscomplexobj(residual) and not np.iscomplexobj(space.basis)
                for part in (residual.real, residual.imag) if is_split else (residual,):
                    if not space.add(part / gaps, purify):
                        space.add(part, purify)
            advance()
    unmet = float(norms[unfinished].max(initial=0.0))
    return Roots(
        values[:roots], vectors[:, :roots].T @ space.basis[:size], _DEGENERATE, 1e-5, unmet
    )


def _targets(values: Array, roots: int, tolerance: float) -> Array:
    """The residual at which each Ritz pair is finished.

    An energy is off by about residual²/gap, so close levels call for a smaller residual.
    """
    gaps = values - values[roots - 1]
    gap = gaps[gaps > _DEGENERATE].min(initial=1.0)
    own = max(tolerance * min(1.0, np.sqrt(100 * gap)), min(tolerance, 1e-11))
    return np.asarray(np.maximum(own, gaps * (1.0 if roots == 1 else 0.1)))
