"""Full CI states, held in an orthonormal frame and carried to the overlapping one on demand."""

from functools import cached_property
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from nonorth2q.algebra.term.terms import permutation_sign
from nonorth2q.numeric.ci.davidson import Roots
from nonorth2q.numeric.ci.solution import Solution, determinant_label, fix_phase
from nonorth2q.numeric.ci.spin import SpinRaiser
from nonorth2q.numeric.determinants.spin_parts import remove_electrons
from nonorth2q.numeric.determinants.strings import count_strings, occupations, transform_strings
from nonorth2q.orbitals.arrays import Array, adjoint, freeze
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.overlap import overlap_power
from nonorth2q.orbitals.transforms import transform_axes

_CHUNK_ENTRIES = 8_000_000


class FullSolution(Solution):
    """States over all determinants.

    `frames` and `overlaps` have C and S for each spin; for just one, where the spins mix and
    every spin orbital counts as up.
    """

    def __init__(
        self,
        integrals: Integrals,
        electrons: tuple[int, int],
        roots: Roots,
        frames: list[Array],
        overlaps: list[Array],
    ) -> None:
        self.integrals, self.electrons = integrals, electrons
        self.energies = freeze(np.asarray(roots.values + integrals.constant))
        self._frames, self._overlaps, self._orbitals = frames, overlaps, len(frames[0])
        shape = [count_strings(self._orbitals, count) for count in electrons]
        self._orthonormal = roots.vectors.reshape(-1, *shape)

    def _carried(self, matrices: list[Array], vector: Array) -> Array:
        vector = transform_strings(matrices[0], self.electrons[0], vector)
        return transform_strings(matrices[-1], self.electrons[1], vector.T).T

    @cached_property
    def _phased(self) -> tuple[Array, Array]:
        """The vectors in both frames, with phases that the overlapping frame decides."""
        vectors = np.array([self._carried(self._frames, vector) for vector in self._orthonormal])
        phases = np.array([fix_phase(vector) for vector in vectors])[:, None, None]
        return freeze(vectors * phases), self._orthonormal * phases

    @property
    def vectors(self) -> Array:
        return self._phased[0]

    @cached_property
    def dual_vectors(self) -> Array:
        matrices = [S @ C for S, C in zip(self._overlaps, self._frames, strict=True)]
        return freeze(np.array([self._carried(matrices, vector) for vector in self._phased[1]]))

    @cached_property
    def spin_squares(self) -> Array | None:
        if len(self._frames) == 1 or self._frames[0] is not self._frames[1]:
            return None
        raiser = SpinRaiser(self._orbitals, self.electrons)
        return np.array([raiser.spin_square(vector) for vector in self._orthonormal])

    def _weights(self, kind: str, root: int) -> Array:
        if kind == "chirgwin-coulson":
            return np.asarray((self.vectors[root].conj() * self.dual_vectors[root]).real)
        if kind == "lowdin":
            pairs = zip(self._overlaps, self._frames, strict=True)
            matrices = [overlap_power(S, 0.5) @ C for S, C in pairs]
            return np.asarray(np.abs(self._carried(matrices, self._orthonormal[root])) ** 2)
        norms = []
        for frame, count in zip((self._frames[0], self._frames[-1]), self.electrons, strict=True):
            filled = occupations(self._orbitals, count)
            inverse = frame @ adjoint(frame)
            norms.append(np.linalg.det(inverse[filled[:, :, None], filled[:, None, :]]).real)
        weights = np.abs(self.vectors[root]) ** 2 / np.outer(*norms)
        return np.asarray(weights / weights.sum())

    def _densities(self, order: int, bra: int, ket: int) -> dict[tuple[int, ...], Array]:
        states = self._orthonormal if bra == ket else self._phased[1]
        densities = {}
        for spins in combinations_with_replacement(range(len(self._frames)), order):
            density = self._orthonormal_density(spins, states[bra], states[ket])
            # b†_i = Σ a†_p (C†S)[p,i] and b̃_k = Σ C[k,q] a_q
            matrices = [
                matrix
                for spin in spins
                for matrix in (
                    adjoint(self._frames[spin]) @ self._overlaps[spin],
                    self._frames[spin].T,
                )
            ]
            densities[spins] = transform_axes(density, matrices)
        return densities

    def _orthonormal_density(self, spins: tuple[int, ...], bra: Array, ket: Array) -> Array:
        size, ranks = self._orbitals, (spins.count(0), spins.count(1))
        subsets = [count_strings(size, rank) for rank in ranks]
        short = [count_strings(size, n - m) for n, m in zip(self.electrons, ranks, strict=True)]
        packed = np.zeros(subsets * 2, np.result_type(bra, ket))
        step = max(1, _CHUNK_ENTRIES // max(subsets[0] * subsets[1] * short[1], 1))
        for start in range(0, short[0] if short[1] else 0, step):
            rows = slice(start, start + step)
            left, right = (
                remove_electrons(v, size, self.electrons, ranks, rows) for v in (bra, ket)
            )
            packed += np.tensordot(left.conj(), right, ([1, 3], [1, 3]))
        if spins == (0, 1):
            return packed.transpose(0, 2, 1, 3)
        packed = packed.reshape((subsets[0] * subsets[1],) * 2)
        if len(spins) == 1:
            return packed
        density = np.zeros((size,) * 4, packed.dtype)
        pairs = occupations(size, 2).T
        for upper, lower in product(permutations(range(2)), repeat=2):
            (i, j), (k, l) = pairs[list(upper), :, None], pairs[list(lower), None, :]
            density[i, k, j, l] = permutation_sign(upper) * permutation_sign(lower) * packed
        return density

    def _label(self, position: int) -> str:
        strings = np.unravel_index(position, self._orthonormal.shape[1:])
        up, down = (
            occupations(self._orbitals, count)[string].tolist()
            for count, string in zip(self.electrons, strings, strict=True)
        )
        if len(self._frames) == 1:
            up, down = ([mode // 2 for mode in up if mode % 2 == spin] for spin in (0, 1))
        return determinant_label(up, down)
