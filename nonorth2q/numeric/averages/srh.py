"""The spin-adapted reduced Hamiltonian (SRH), from closed-form traces."""

from functools import cached_property
from math import factorial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from nonorth2q.algebra.indices import indices
from nonorth2q.algebra.ladders import E
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError
from nonorth2q.limits import require_memory
from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.numeric.formulas.evaluation import evaluate
from nonorth2q.orbitals.arrays import Array, adjoint, freeze
from nonorth2q.orbitals.integrals import Integrals, require_integrals
from nonorth2q.orbitals.transforms import transform_axes
from nonorth2q.theory.hamiltonians import hamiltonian
from nonorth2q.theory.traces import spin_space_dimension, trace

_BLOCK_SIGNS = {"symmetric": 1, "antisymmetric": -1}


class Eigensystem(NamedTuple):
    """H @ right = right * values and left† @ right = 1, with a column for each rising value."""

    values: Array
    left: Array
    right: Array


def spin_space(integrals: Integrals, electrons: Any, spin: Any) -> tuple[int, float]:
    """N and S for a trace. Without a spin, S is the M that the integrals carry, or the lowest."""
    require_integrals(integrals)
    if integrals.spin_orbitals:
        raise InputError("a spin space needs integrals over spatial orbitals, not spin orbitals")
    up, down = integrals.spin_counts(electrons, spin)
    return up + down, abs(up - down) / 2


class ReducedHamiltonian:
    """H[p,r,…,q,s,…] = Tr(Ĥ E^{pr…}_{qs…}) / order!, over the states of one N, S and M.

    Attributes:
        tensor: its upper indices come first. It is not symmetric unless S = 1.
        dimension: D(0), the number of states.
    """

    def __init__(
        self, integrals: Integrals, electrons: int, spin: float, order: int, normalized: bool
    ) -> None:
        self.electrons, self.spin, self.order = electrons, spin, order
        self.dimension: int = spin_space_dimension(integrals.orbitals, electrons, spin)
        self._integrals, self._normalized = integrals, normalized
        axes = indices(" ".join(f"p{n}" for n in range(2 * order)))
        product = hamiltonian() * E(axes[:order], axes[order:]) / factorial(order)
        formula = trace(product, integrals.orbitals, electrons, spin, normalized=normalized)
        self.tensor: Array = freeze(evaluate(formula, integrals, axes))

    def __repr__(self) -> str:
        space = f"K = {len(self.tensor)}, N = {self.electrons}, S = {self.spin:g}"
        return f"<ReducedHamiltonian of order {self.order}: {space}>"

    @property
    def matrix(self) -> Array:
        """The tensor with its upper indices as the row and its lower ones as the column."""
        return self.tensor.reshape((len(self.tensor) ** self.order,) * 2)

    @cached_property
    def symmetric(self) -> Array:
        """H⁺, over the normalised symmetric pair functions of `symmetric_labels`."""
        return self._block(1)

    @cached_property
    def antisymmetric(self) -> Array:
        """H⁻, over the normalised antisymmetric pair functions of `antisymmetric_labels`."""
        return self._block(-1)

    @property
    def symmetric_labels(self) -> list[tuple[int, int]]:
        """The pairs p ≤ r of the rows and columns of H⁺."""
        return self._labels(1)

    @property
    def antisymmetric_labels(self) -> list[tuple[int, int]]:
        """The pairs p < r of the rows and columns of H⁻."""
        return self._labels(-1)

    def _labels(self, sign: int) -> list[tuple[int, int]]:
        if self.order != 2:
            raise InputError(f"the blocks H⁺ and H⁻ belong to order 2, not to order {self.order}")
        size = len(self.tensor)
        return [(p, r) for p in range(size) for r in range(p + (sign < 0), size)]

    def _pair_functions(self, sign: int) -> scipy.sparse.csr_array:
        """The isometry whose rows are (|pr⟩ ± |rp⟩), normalised."""
        size = len(self.tensor)
        p, r = np.array(self._labels(sign), dtype=int).reshape(-1, 2).T
        weight, rows = np.where(p == r, 0.5, np.sqrt(0.5)), np.arange(len(p))
        where = (np.tile(rows, 2), np.concatenate([p * size + r, r * size + p]))
        return scipy.sparse.csr_array((np.r_[weight, sign * weight], where), (len(p), size**2))

    def _block(self, sign: int) -> Array:
        pairs = self._pair_functions(sign)
        if self.tensor.dtype == object:
            raise InputError("the blocks need numerical integrals; .tensor holds the exact values")
        return freeze(np.asarray(pairs @ self.matrix @ pairs.T))

    def eig(self, block: str | None = None) -> Eigensystem:
        """The eigenvalues, with left and right eigenvectors that are biorthonormal.

        They belong to `matrix`, or to the block "symmetric" or "antisymmetric". They are found in
        an orthonormal frame, where degenerate ones can be told apart, and then carried back.
        """
        if block is not None and block not in _BLOCK_SIGNS:
            raise InputError(f'block must be "symmetric" or "antisymmetric", not {block!r}')
        require_memory(8 * self.tensor.nbytes, "the eigenvectors of the reduced Hamiltonian")
        integrals, frame = self._integrals.orthonormalized()
        twin = ReducedHamiltonian(
            integrals, self.electrons, self.spin, self.order, self._normalized
        )
        matrix = twin.matrix if block is None else twin._block(_BLOCK_SIGNS[block])
        values, right = eigenpairs(matrix, hermitian=integrals.is_hermitian)
        left = right if integrals.is_hermitian else adjoint(np.linalg.inv(right))

        def carried_back(vectors: Array, orbital_matrix: Array) -> Array:
            pairs = None if block is None else self._pair_functions(_BLOCK_SIGNS[block])
            full = vectors if pairs is None else pairs.T @ vectors
            shaped = full.reshape((len(frame),) * self.order + (len(values),))
            # Each transformed axis moves to the end, which brings the columns to the front.
            moved = (
                transform_axes(shaped, [orbital_matrix] * self.order).reshape(full.shape[::-1]).T
            )
            return moved if pairs is None else np.asarray(pairs @ moved)

        inverse = adjoint(frame) @ self._integrals.overlap
        return Eigensystem(values, carried_back(left, adjoint(frame)), carried_back(right, inverse))


def reduced_hamiltonian(
    integrals: Integrals,
    electrons: int | None = None,
    spin: float | None = None,
    order: int = 2,
    *,
    normalized: bool = False,
) -> ReducedHamiltonian:
    """The spin-adapted reduced Hamiltonian of Surján and Valdemoro, in the overlapping basis.

    No determinant is listed: time and memory follow the size of the result. Ĥ is the electronic
    Hamiltonian, without the constant. `normalized` divides by the dimension D(0).
    """
    count, total_spin = spin_space(integrals, electrons, spin)
    order = as_count(order, "order", 1)
    size = integrals.orbitals
    entries = size ** min(2 * order, 400)
    what = f"the reduced Hamiltonian of order {order} for {size} orbitals"
    require_memory(2 * entries * integrals.dtype.itemsize, what)
    return ReducedHamiltonian(integrals, count, total_spin, order, normalized)
