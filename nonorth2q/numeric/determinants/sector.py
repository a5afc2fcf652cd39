"""σ vectors: an operator acting on CI vectors with fixed numbers of α and β electrons."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from nonorth2q.counts import in_digits
from nonorth2q.limits import require_memory
from nonorth2q.linalg.arrays import Array
from nonorth2q.numeric.determinants.spin_parts import SpinParts, apply_parts
from nonorth2q.numeric.determinants.strings import (
    Creations,
    count_strings,
    creations,
    occupations,
    transitions,
)
from nonorth2q.threads import share_rows, side_by_side

if TYPE_CHECKING:  # at run time it would load Numba
    from nonorth2q.numeric.determinants.opposite_spins import OppositeSpins

# Up to this many strings, a dense matrix between them is the fastest way to act on one spin.
MOST_DENSE_STRINGS = 4000
# The ranks (α, β) of the parts that have compiled kernels.
_COMPILED = {(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)}


def require_vectors(
    count: int, orbitals: int | Sequence[int], electrons: tuple[int, int], itemsize: int
) -> None:
    """Raise `LimitError` if `count` CI vectors would not fit in memory.

    `orbitals` is their number, or that of each spin.
    """
    sizes = np.broadcast_to(orbitals, 2).tolist()
    size = prod(map(count_strings, sizes, electrons))
    space = f"{electrons[0]} α and {electrons[1]} β electrons in {max(sizes)} orbitals"
    require_memory(count * size * itemsize, f"the {in_digits(size)} determinants of {space}")


class SectorOperator:
    """An operator that acts on CI vectors with fixed numbers `electrons` of α and β electrons.

    parts[m, n] holds the coefficients W[P,Q,R,T] of (C†_P C_Q)α (C†_R C_T)β, where P and Q are sets
    of m orbitals, and R and T of n. One- and two-electron terms are applied by compiled kernels,
    and those of higher rank by the slower `apply_parts`. The kernels exploit (pq|rs) = (pq|sr) if
    that holds to the rounding of the largest integral. `may_be_symmetric=False` forbids this, for
    integrals so graded in size that the small ones matter too.
    """

    def __init__(
        self,
        parts: SpinParts,
        orbitals: int,
        electrons: tuple[int, int],
        *,
        may_be_symmetric: bool = True,
    ) -> None:
        self._may_be_symmetric = may_be_symmetric
        self.orbitals, self.electrons = orbitals, electrons
        self.shape = (count_strings(orbitals, electrons[0]), count_strings(orbitals, electrons[1]))
        self.dtype = np.result_type(float, *parts.values())
        self.parts = {
            (m, n): part.astype(self.dtype, copy=False)
            for (m, n), part in parts.items()
            if m <= electrons[0] and n <= electrons[1]
        }
        self._constant = self.parts[0, 0].item() if (0, 0) in self.parts else 0.0
        self._dense: dict[tuple[int, np.dtype[np.generic]], Array] = {}

    def adjoint(self) -> "SectorOperator":
        """Return the operator whose matrix is the conjugate transpose of this one's."""
        parts = {ranks: part.conj().transpose(1, 0, 3, 2) for ranks, part in self.parts.items()}
        return SectorOperator(parts, self.orbitals, self.electrons)

    def apply(self, vector: Array, parity: int = 0) -> Array:
        """Return the operator times a CI vector, flat or [α string, β string], in the same shape.

        A parity of ±1 promises c[I,J] = ±c[J,I] and an operator that treats both spins alike. Only
        the lower triangle of the result is then correct.
        """
        if np.iscomplexobj(vector) and self.dtype.kind != "c":
            return np.asarray(
                self.apply(vector.real, parity) + 1j * self.apply(vector.imag, parity)
            )
        matrix = np.ascontiguousarray(vector, dtype=self.dtype).reshape(self.shape)
        return self.product(matrix, parity).reshape(vector.shape)

    def product(self, matrix: Array, parity: int = 0, work: Array | None = None) -> Array:
        """Return the operator times matrix[α string, β string], in the precision of that matrix.

        A parity of ±1 promises that the matrix is ± its transpose, and that the operator treats
        both spins alike. Only the lower triangle of the result is then correct. `work` may offer
        two arrays like the matrix to overwrite, of which the first is returned.
        """
        result, same = [np.empty_like(matrix) for _ in range(2)] if work is None else work
        # Neither needs the other's result, so no thread waits while one of them builds its tables.
        side_by_side(
            partial(self._between_spins, matrix, result, triangle=bool(parity)),
            partial(self._within_spin, 0, matrix, same),
            matrix.size,
        )
        if parity:
            _add_symmetrized(result, same, parity)
        else:
            result += same
            self._within_spin(1, matrix.T, same.T)
            result += same
        if self._constant:
            result += self._constant * matrix
        if others := {ranks: part for ranks, part in self.parts.items() if ranks not in _COMPILED}:
            result += apply_parts(others, self.orbitals, self.electrons, matrix)
        return result

    def _between_spins(self, matrix: Array, out: Array, *, triangle: bool) -> None:
        """Write to `out` what the terms on one α and one β electron make of a CI vector."""
        if (1, 1) in self.parts:
            self._opposite_spins.apply(matrix, out, triangle=triangle)
        else:
            out[:] = 0

    def _within_spin(self, spin: int, matrix: Array, out: Array) -> None:
        """Write to `out` what the one- and two-electron terms on one spin make of a CI vector.

        The rows of the CI vector `matrix` are the strings of that spin.
        """
        if len(matrix) > MOST_DENSE_STRINGS:
            self._through_short_strings(spin, np.ascontiguousarray(matrix), out)
            return
        dense = self._dense_string_matrix(spin, matrix.dtype)
        share_rows(
            lambda first, last: np.matmul(dense[first:last], matrix, out=out[first:last]),
            len(matrix),
            matrix.size * len(matrix),
        )

    @cached_property
    def _opposite_spins(self) -> "OppositeSpins":
        from nonorth2q.numeric.determinants.opposite_spins import OppositeSpins

        return OppositeSpins(self.parts[1, 1], self.electrons, self._may_be_symmetric)

    def _one_spin_parts(self, spin: int) -> dict[int, Array]:
        """Return the one- and two-electron terms that act only on α (0) or only on β (1) electrons.

        The result maps 1 and 2 to the coefficients W[P,Q] of C†_P C_Q, over sets of that many
        orbitals.
        """
        parts = {rank: self.parts.get((0, rank) if spin else (rank, 0)) for rank in (1, 2)}
        return {
            rank: np.ascontiguousarray(part[0, 0] if spin else part[:, :, 0, 0])
            for rank, part in parts.items()
            if part is not None
        }

    def _string_matrix(self, spin: int, among: Array | None = None) -> Array:
        """Return the matrix, between the strings of one spin, of the terms that act on it alone.

        Only one- and two-electron terms count. `among` restricts the matrix to the strings it
        lists.
        """
        size = self.shape[spin] if among is None else len(among)
        matrix = np.zeros(size * size, self.dtype)
        for rank, part in self._one_spin_parts(spin).items():
            bra, ket, subsets, sign = transitions(self.orbitals, self.electrons[spin], rank, among)
            np.add.at(matrix, bra * size + ket, sign * part.ravel()[subsets])
        return matrix.reshape(size, size)

    def _dense_string_matrix(self, spin: int, dtype: np.dtype[np.generic]) -> Array:
        if (spin, dtype) not in self._dense:
            exact = None if dtype == self.dtype else self._dense_string_matrix(spin, self.dtype)
            matrix = self._string_matrix(spin) if exact is None else exact.astype(dtype)
            self._dense[spin, dtype] = matrix
        return self._dense[spin, dtype]

    def _through_short_strings(self, spin: int, matrix: Array, out: Array) -> None:
        """Do what `_within_spin` does, but build no matrix between strings.

        The sum runs over intermediate strings with one or two electrons fewer.
        """
        from nonorth2q.numeric.determinants.sigma_kernels import add_one_spin

        def share(part: Array, table: Creations, first: int, last: int) -> Array:
            own = np.zeros_like(matrix)
            add_one_spin(own, matrix, part.astype(matrix.dtype, copy=False), *table, first, last)
            return own

        out[:] = 0
        for rank, part in self._one_spin_parts(spin).items():
            table = creations(self.orbitals, self.electrons[spin], rank)
            work = table.subset.size * table.subset.shape[1]
            out += sum(share_rows(partial(share, part, table), len(table.subset), work))

    def diagonal(self) -> Array:
        """Return the diagonal of a one- and two-electron operator, as [α string, β string]."""
        filled = [self.occupation_numbers(spin) for spin in (0, 1)]
        result = np.full(self.shape, self._constant, self.dtype)
        for spin in (0, 1):
            for rank, part in self._one_spin_parts(spin).items():
                table = creations(self.orbitals, self.electrons[spin], rank)
                energies = np.zeros(self.shape[spin], self.dtype)
                np.add.at(energies, table.target, part.diagonal()[table.subset])
                result += np.expand_dims(energies, 1 - spin)
        if (1, 1) in self.parts:
            result += filled[0] @ np.einsum("pprr->pr", self.parts[1, 1]) @ filled[1].T
        return result

    def occupation_numbers(self, spin: int) -> Array:
        """Return the occupation, 0 or 1, of each orbital in each string of one spin."""
        filled = np.zeros((self.shape[spin], self.orbitals))
        np.put_along_axis(filled, occupations(self.orbitals, self.electrons[spin]), 1.0, axis=1)
        return filled

    def submatrix(self, determinants: Array) -> Array:
        """Return the dense matrix of a one- and two-electron operator among some determinants.

        `determinants` holds their positions in the flattened CI vector.
        """
        strings = np.divmod(determinants, self.shape[1])
        result = self._constant * np.eye(len(determinants), dtype=self.dtype)
        densities, pair_numbers = [], []
        for spin in (0, 1):
            among, local = np.unique(strings[spin], return_inverse=True)
            spectators_match = strings[1 - spin][:, None] == strings[1 - spin]
            result += self._string_matrix(spin, among)[np.ix_(local, local)] * spectators_match
            bra, ket, subsets, sign = transitions(self.orbitals, self.electrons[spin], 1, among)
            connected, rows = np.unique(bra * len(among) + ket, return_inverse=True)
            shape = (len(connected), self.orbitals**2)
            densities.append(scipy.sparse.csr_array((sign.astype(float), (rows, subsets)), shape))
            number = np.full(len(among) ** 2, -1)
            number[connected] = np.arange(len(connected))
            pair_numbers.append(number.reshape(len(among), -1)[np.ix_(local, local)])
        if (1, 1) in self.parts:
            where = np.nonzero((pair_numbers[0] >= 0) & (pair_numbers[1] >= 0))
            coulomb = densities[0] @ self.parts[1, 1].reshape(self.orbitals**2, -1)
            beta = densities[1][pair_numbers[1][where]].tocoo()
            values = beta.data * coulomb[pair_numbers[0][where][beta.row], beta.col]
            np.add.at(result, (where[0][beta.row], where[1][beta.row]), values)
        return np.asarray(result)


def _add_symmetrized(result: Array, matrix: Array, sign: int) -> None:
    """Add the matrix and `sign` times its transpose to the lower triangle of `result`."""

    def add(first: int, last: int) -> None:
        block = np.s_[len(result) - last : len(result) - first, : len(result) - first]
        target = result[block]
        target += matrix[block]
        (np.add if sign > 0 else np.subtract)(target, matrix.T[block], out=target)

    share_rows(add, len(result), 40 * result.size, ranges_per_thread=2)
