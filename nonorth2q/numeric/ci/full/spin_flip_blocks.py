"""Blocks of Ĥ that are even or odd under the exchange of all α and β spins.

If both spins have the same orbitals and the same number of electrons, a state of total spin S has
c[I,J] = (−1)^S c[J,I]. Half of its coefficients then determine it, and Ĥ·c takes half the work.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from nonorth2q.linalg.arrays import Array, adjoint, magnitude
from nonorth2q.linalg.eigenpairs import eigenpairs
from nonorth2q.numeric.ci.full.total_spin import SpinRaiser, spin_averaged_diagonal
from nonorth2q.numeric.determinants.sector import SectorOperator
from nonorth2q.threads import share_slices, side_by_side

_GUESS_SIZE = 300
_RANDOM_SHARE = 0.1


class SpinFlipBlock:
    """Ĥ over the normalised combinations |I,J| ± |J,I| with I ≥ J, or over plain determinants.

    I and J are the α and the β string. A vector of the block lists the lower triangle row by row.

    Args:
        operator: Ĥ over all determinants.
        parity: the sign ±1, or 0 for plain determinants.
        pure_states: the number of states with S = M, if only those are wanted; otherwise None.
    """

    def __init__(
        self, operator: SectorOperator, parity: int, pure_states: int | None, *, hermitian: bool
    ) -> None:
        self._operator, self._parity, self._is_pure = operator, parity, pure_states is not None
        self.hermitian, self.dtype = hermitian, operator.dtype
        rows, columns = operator.shape
        self.size = rows * (rows + parity) // 2 if parity else rows * columns
        self.states = self.size if pure_states is None else pure_states
        if parity:
            self._lower = np.tri(rows, k=0 if parity > 0 else -1, dtype=bool)
            self._row_starts = np.arange(rows + 1) * (np.arange(rows + 1) + parity) // 2
            self._closed_shells = self._row_starts[1:] - 1 if parity > 0 else np.arange(0)

    def expand(self, vector: Array, out: Array | None = None) -> Array:
        """Turn a vector of this symmetry block into a CI vector [α string, β string]."""
        matrix = np.empty(self._operator.shape, vector.dtype) if out is None else out
        if not self._parity:
            matrix[:] = vector.reshape(matrix.shape)
            return matrix
        np.fill_diagonal(matrix, 0)

        def fill(rows: slice, entries: slice) -> None:
            values = (vector[entries] * 0.5**0.5).astype(matrix.dtype, copy=False)
            matrix[rows][self._lower[rows]] = values
            matrix.T[rows][self._lower[rows]] = values if self._parity > 0 else -values

        share_slices(lambda part: fill(*self._whole_rows(part)), self.size, matrix.size)
        if self._parity > 0:
            np.fill_diagonal(matrix, vector[self._closed_shells])
        return matrix

    def _compress(self, matrix: Array, out: Array | None = None) -> Array:
        """Pack a CI vector [α string, β string] into a vector of this symmetry block.

        With a parity of ±1, only the lower triangle of the matrix is read.
        """
        vector = np.empty(self.size, matrix.dtype) if out is None else out
        if not self._parity:
            vector[:] = matrix.ravel()
            return vector

        def gather(rows: slice, entries: slice) -> None:
            values = matrix[rows][self._lower[rows]]
            vector[entries] = np.multiply(values, 2**0.5, values)

        share_slices(lambda part: gather(*self._whole_rows(part)), self.size, matrix.size)
        vector[self._closed_shells] = matrix.diagonal()[: len(self._closed_shells)]
        return vector

    def _whole_rows(self, entries: slice) -> tuple[slice, slice]:
        """Round a range of entries of the packed lower triangle up to whole rows.

        The result is the range of those rows, and the range of their entries.
        """
        first, last = np.searchsorted(self._row_starts, [entries.start, entries.stop])
        return slice(first, last), slice(self._row_starts[first], self._row_starts[last])

    def apply(self, vector: Array, *, single: bool = False, out: Array | None = None) -> Array:
        """Return the σ vector Ĥc. With `single`, it is computed in single precision."""
        single_type = np.complex64 if np.iscomplexobj(vector) else np.float32
        # One large array costs far fewer page faults than three, and they stall the other threads.
        work = np.empty((3, *self._operator.shape), single_type if single else vector.dtype)
        matrix = self.expand(vector, work[0])
        return self._compress(self._operator.product(matrix, self._parity, work[1:]), out)

    def purify(self, vector: Array) -> Array:
        """Project the spins S > M out of a vector of length 1, if only S = M is wanted."""
        if not self._is_pure:
            return vector
        matrix = self.expand(vector)
        pure = self._raiser.lowest_part(matrix, 2 if self._parity else 1)
        return vector if pure is matrix else self._compress(pure)

    def impurity(self, vector: Array) -> float:
        """Return ‖Ŝ₊c‖ if only the states with S = M are wanted, and otherwise 0."""
        return self._raiser.raised_length(self.expand(vector)) if self._is_pure else 0.0

    @cached_property
    def _raiser(self) -> SpinRaiser:
        return SpinRaiser(self._operator.orbitals, self._operator.electrons)

    @cached_property
    def diagonal(self) -> Array:
        """The approximate diagonal of Ĥ. If the spin must stay pure, it commutes with Ŝ²."""
        operator = self._operator
        matrix = spin_averaged_diagonal(operator) if self._is_pure else operator.diagonal().real
        return np.asarray(matrix[self._lower] if self._parity else matrix.ravel())

    @cached_property
    def scale(self) -> float:
        """The approximate size of the terms that add up to Ĥ·c, for estimates of rounding."""
        largest = max(map(magnitude, self._operator.parts.values()), default=0.0)
        return max(magnitude(self.diagonal), sum(self._operator.electrons) * largest)

    def diagonalize(self, among: Array, *, hermitian: bool) -> tuple[Array, Array]:
        """Diagonalise Ĥ among some basis states of the block. The eigenvectors are columns.

        If only the states with S = M are wanted, only those are returned.
        """
        matrix = self._submatrix(self._operator.submatrix, among)
        if not self._is_pure:
            return eigenpairs(matrix, hermitian=hermitian)
        excess, states = np.linalg.eigh(self._submatrix(self._raiser.submatrix, among))
        pure = states[:, excess < 1e-9]
        values, vectors = eigenpairs(adjoint(pure) @ matrix @ pure, hermitian=hermitian)
        return values, pure @ vectors

    def _submatrix(self, among_determinants: Callable[[Array], Array], among: Array) -> Array:
        """Turn an operator's matrix among determinants into that among these basis states."""
        if not self._parity:
            return among_determinants(among)
        rows = np.searchsorted(self._row_starts, among, side="right") - 1
        columns = among - self._row_starts[rows]
        pairs = np.array([rows, columns]) * len(self._lower) + [columns, rows]
        determinants, places = np.unique(pairs.ravel(), return_inverse=True)
        shares = np.outer([1, self._parity], np.where(rows == columns, 0.5, 0.5**0.5))
        where = (places, np.tile(np.arange(len(among)), 2))
        combine = scipy.sparse.csr_array((shares.ravel(), where))
        return np.asarray(combine.T @ among_determinants(determinants) @ combine)

    def start_vectors(self, count: int) -> Iterator[Array]:
        """Yield start vectors without end, of which about `count` will be used.

        Each is one of the lowest eigenstates among the lowest determinants, plus a random part.
        That part has as much weight on the lowest ten determinants as on the next hundred, the
        next thousand, and so on. So it overlaps with every state, and well with the low ones.
        """
        size, diagonal = min(self.size, _GUESS_SIZE + 20 * count), self.diagonal
        random, spread = np.random.default_rng(0), np.empty(self.size)

        def random_part() -> Array:
            vector = (random.standard_normal(self.size) * spread).astype(self.dtype, copy=False)
            vector = self.purify(vector / np.linalg.norm(vector))
            return np.asarray(_RANDOM_SHARE / np.linalg.norm(vector) * vector)

        def first_random_parts() -> list[Array]:
            spread[np.argsort(diagonal)] = np.arange(10, self.size + 10) ** -0.5
            return [random_part(), random_part()]

        # The guesses keep only one thread busy, so the first random parts are made meanwhile.
        among = np.sort(np.argpartition(diagonal, size - 1)[:size])
        first_parts, states = side_by_side(
            first_random_parts, lambda: self.diagonalize(among, hermitian=True)[1], self.size
        )
        guesses = iter(states.T)
        while True:
            vector = first_parts.pop(0) if first_parts else random_part()
            vector[among] += next(guesses, 0.0)
            yield vector
