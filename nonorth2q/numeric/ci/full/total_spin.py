"""The total spin of full CI vectors, by way of the raising operator Ŝ₊ = Σ b†_pα b̃_pβ."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
import scipy.sparse

from nonorth2q.linalg.arrays import Array
from nonorth2q.numeric.determinants import string_transformation
from nonorth2q.numeric.determinants.sector import SectorOperator
from nonorth2q.numeric.determinants.strings import count_strings, creations
from nonorth2q.threads import share_slices


class SpinRaiser:
    """Applies Ŝ₊ and Ŝ₋ to full CI vectors, to measure and to project their total spin.

    `electrons` is (α, β). The operators are right up to a constant sign, and have the same matrix
    in any orbitals that both spins share.
    """

    def __init__(self, orbitals: int, electrons: tuple[int, int]) -> None:
        alpha, beta = electrons
        projection = (alpha - beta) / 2
        self._offset = projection * (projection + 1)
        # The eigenvalues of Ŝ₋Ŝ₊ = Ŝ² − M(M+1), from the lowest spin to the highest.
        spins = abs(projection) + np.arange(min(*electrons, orbitals - max(electrons)) + 1)
        self._eigenvalues = spins * (spins + 1) - self._offset
        self._shape = (count_strings(orbitals, alpha), count_strings(orbitals, beta))
        self._raised_shape = (count_strings(orbitals, alpha + 1), count_strings(orbitals, beta - 1))
        self._orbitals = orbitals
        self._gained = creations(orbitals, alpha + 1, 1)
        self._lost = creations(orbitals, beta, 1)

    @cached_property
    def _tables(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """The tables of the kernel `flip_spin`, for Ŝ₊ and for Ŝ₋.

        Ŝ₊ adds an electron to the α string, and turns a `longer` β string into a `shorter` one.
        """
        gained, lost = self._gained, self._lost
        by_string = np.argsort(gained.target, None, "stable").reshape(self._raised_shape[0], -1)
        by_orbital = np.argsort(lost.subset, None, "stable").reshape(self._orbitals, -1)
        # Unsigned indices spare the kernel its test for negative ones.
        longer = lost.target.take(by_orbital).astype(np.uint32)
        shorter = (by_orbital // lost.subset.shape[1]).astype(np.uint32)
        signs = 1.0 * lost.sign.take(by_orbital)
        old_rows = by_string // gained.subset.shape[1]
        raising = gained.subset.take(by_string), old_rows, 1.0 * gained.sign.take(by_string)
        # Read-only arrays would make Numba compile the kernel a second time.
        lowering = gained.subset.copy(), gained.target.copy(), 1.0 * gained.sign
        return (*raising, longer, shorter, signs), (*lowering, shorter, longer, signs)

    def _raising_matrix(self, determinants: Array) -> scipy.sparse.coo_array:
        """Return the columns of the matrix of Ŝ₊ for these positions in the flat CI vector."""
        shape = (prod(self._raised_shape), len(determinants))
        if not shape[0]:
            return scipy.sparse.coo_array(shape)
        gained, lost = self._gained, self._lost
        shorter, signs = np.zeros((2, self._shape[1], self._orbitals), np.intp)
        shorter[lost.target, lost.subset] = np.arange(len(lost.target))[:, None]
        signs[lost.target, lost.subset] = lost.sign
        alpha, beta = np.divmod(determinants, self._shape[1])
        column, slot = np.nonzero(signs[beta[:, None], gained.subset[alpha]])
        alpha_flips = alpha[column], slot
        beta_flips = beta[column], gained.subset[alpha_flips]
        rows = gained.target[alpha_flips] * self._raised_shape[1] + shorter[beta_flips]
        values = 1.0 * gained.sign[alpha_flips] * signs[beta_flips]
        return scipy.sparse.coo_array((values, (rows, column)), shape)

    @cached_property
    def _whole_matrix(self) -> scipy.sparse.coo_array:
        return self._raising_matrix(np.arange(prod(self._shape)))

    def submatrix(self, determinants: Array) -> Array:
        """Return the matrix of Ŝ₋Ŝ₊ = Ŝ² − M(M+1) among these positions in the flat CI vector."""
        raising = self._raising_matrix(determinants)
        # Only the few determinants that are reached get a row.
        reached, rows = np.unique(raising.row, return_inverse=True)
        shape = (len(reached), len(determinants))
        raising = scipy.sparse.csr_array((raising.data, (rows, raising.col)), shape)
        return np.asarray((raising.T @ raising).toarray())

    def _moved(self, vector: Array, *, lower: bool = False) -> Array:
        """Return Ŝ₊ times the vector, or with `lower` Ŝ₋ times the vector."""
        old, new = (self._raised_shape, self._shape) if lower else (self._shape, self._raised_shape)
        if not prod(self._raised_shape):
            return np.zeros(new, vector.dtype)
        if prod(self._shape) < string_transformation.WORTH_COMPILING:
            operator = self._whole_matrix.T if lower else self._whole_matrix
            return np.asarray(operator @ vector.ravel()).reshape(new)
        from nonorth2q.numeric.determinants.sigma_kernels import flip_spin

        matrix, result = np.ascontiguousarray(vector).reshape(old), np.empty(new, vector.dtype)
        tables = self._tables[lower]
        share_slices(
            lambda rows: flip_spin(result, matrix, rows.start, rows.stop, *tables),
            len(result),
            matrix.size * self._orbitals,
        )
        return result

    def spin_matrix(self, states: Array) -> Array:
        """Return the matrix of Ŝ² = M(M+1) + Ŝ₋Ŝ₊ between orthonormal states, given in rows."""
        raised = np.array([self._moved(state).ravel() for state in states])
        return np.asarray(self._offset * np.eye(len(states)) + raised.conj() @ raised.T)

    def mixes_spins(self, states: Array) -> bool:
        """Tell whether the span of some orthonormal states, in rows, has no basis of pure spins."""
        found = np.linalg.eigvalsh(self.spin_matrix(states)) - self._offset
        return bool(np.abs(found[:, None] - self._eigenvalues).min(axis=1).max() > 1e-4)

    def raised_length(self, vector: Array) -> float:
        """Return ‖Ŝ₊c‖, which is zero for a state with S = M."""
        return float(np.linalg.norm(self._moved(vector)))

    def lowest_part(self, matrix: Array, step: int) -> Array:
        """Project a vector of length 1 on S = M ≥ 0, with Löwdin's spin projector.

        The vector holds only the spins S = M, M + step, M + 2·step, and so on. A vector that is
        pure already is returned itself.
        """
        for eigenvalue in self._eigenvalues[step::step][::-1]:
            raised = self._moved(matrix)
            if np.linalg.norm(raised) < 1e-8:
                break
            raised *= -1 / eigenvalue
            lowered = self._moved(raised, lower=True)
            matrix = np.add(lowered, matrix, lowered)
        return matrix

    def pure_states(self, states: Sequence[Array] | Array) -> Array:
        """Replace each eigenstate of Ĥ, which may mix spins, by a degenerate one of pure spin."""
        found: list[Array] = []
        for state in states:
            parts = [self._part(state, eigenvalue) for eigenvalue in self._eigenvalues]
            for earlier in found:
                parts = [part - np.vdot(earlier, part) * earlier for part in parts]
            lengths = np.linalg.norm(parts, axis=1)
            # A small part would magnify the error of the state.
            lowest = int(np.argmax(lengths >= 0.2 * lengths.max()))
            found.append(parts[lowest] / lengths[lowest])
        return np.array(found)

    def _part(self, state: Array, kept: float) -> Array:
        """Project a state on the spin for which Ŝ₋Ŝ₊ has the eigenvalue `kept`."""
        for other in self._eigenvalues[self._eigenvalues != kept][::-1]:
            product = self._moved(self._moved(state), lower=True).ravel()
            state = (product - other * state) / (kept - other)
        return state


def spin_averaged_diagonal(operator: SectorOperator) -> Array:
    """Return the diagonal of Ĥ, averaged within each configuration so that it commutes with Ŝ²."""
    size = operator.orbitals
    eri = operator.parts.get((1, 1), np.zeros((size,) * 4)).real
    core = operator.parts.get((1, 0), np.zeros((size, size, 1, 1))).real
    coulomb, exchange = np.einsum("pprr->pr", eri), np.einsum("prrp->pr", eri)
    between = coulomb - exchange / 2
    np.fill_diagonal(between, 0.0)
    alpha, beta = (operator.occupation_numbers(spin) for spin in (0, 1))
    alone = [
        n @ core[:, :, 0, 0].diagonal() + ((n @ between) * n).sum(axis=1) / 2 for n in (alpha, beta)
    ]
    mutual = alpha @ (between + np.diag(coulomb.diagonal())) @ beta.T
    return np.asarray(alone[0][:, None] + alone[1] + mutual)
