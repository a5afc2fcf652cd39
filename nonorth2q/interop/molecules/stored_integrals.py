"""Real two-electron integrals kept in memory, in a layout on which BLAS works directly.

The integrals whose largest index is i form a slab T[k,j,l] = (ik|jl), with k, j and l up to i.
An entry with (jl) after (ik) is zero. One with (jl) = (ik) is halved, and so is one with k = i.
The whole array is then the sum of the slabs over four arrangements of the indices: (ik|jl),
(ki|jl), (jl|ik) and (jl|ki). The slabs take a quarter of the memory of the whole array, which is
twice that of PySCF's packed form. In return every operation is a few matrix products with a slab.
"""

from typing import Any

import numpy as np

from nonorth2q.integrals.transforms import times
from nonorth2q.integrals.two_electron import Coefficients, TwoElectronIntegrals
from nonorth2q.limits import require_memory
from nonorth2q.linalg.arrays import Array, is_symmetric_stack

# Products of primitive Gaussians below exp(−42) are skipped, in place of PySCF's exp(−60). That
# changes an integral by about 1e-12.
_EXPONENT_CUTOFF = 42
_CACHED = 300_000  # the number of integrals that stay in the cache from one product to the next
# For so few densities, one matrix–vector product for each is faster than a matrix product for all.
_FEW_DENSITIES = 6


def _triangular(n: int) -> int:
    return n * (n + 1) // 2


def _rows_times(rows: Array, matrix: Array) -> Array:
    """Return rows @ matrix, in the way that is fastest for their number."""
    rows = np.ascontiguousarray(rows)
    return times(rows, matrix) if len(rows) > _FEW_DENSITIES else times(rows[:, None], matrix)[:, 0]


def stored_bytes(orbitals: int) -> int:
    """The bytes that `StoredIntegrals` needs for the (ik|jl) of this many basis functions."""
    return 8 * _triangular(orbitals) ** 2


class StoredIntegrals(TwoElectronIntegrals):
    """Real two-electron integrals in memory, as one array T[k,j,l] = (ik|jl) for each index i.

    In such a "slab" k, j and l run up to i. The argument `memory` is a flat array that begins with
    the integrals in PySCF's eightfold-packed form, and has room to unpack them in place. Index n of
    those integrals is the basis function `order[n]`.
    """

    def __init__(self, memory: Array, order: Array) -> None:
        from pyscf import lib

        self.orbitals, self._order, self._inverse = len(order), order, np.argsort(order)
        self._slabs: list[Array] = []
        # Unpacking in place starts with the last slab, so it overwrites nothing still needed.
        for i in reversed(range(self.orbitals)):
            first, last = _triangular(i), _triangular(i + 1)
            rows = np.zeros((i + 1, last))
            for row, pair in zip(rows, range(first, last), strict=True):
                row[: pair + 1] = memory[_triangular(pair) : _triangular(pair + 1)]
                row[pair] /= 2
            rows[i] /= 2
            self._slabs.insert(0, lib.unpack_tril(rows, out=memory[first**2 : last**2]))

    @classmethod
    def of_molecule(cls, mol: Any) -> "StoredIntegrals":
        """Compute and store the two-electron integrals of a PySCF molecule.

        Internally the shells with the most primitives are put first, which is fastest.
        """
        from pyscf import gto

        shells = np.lexsort((-mol._bas[:, gto.ANG_OF], -mol._bas[:, gto.NPRIM_OF]))
        starts, reordered = mol.ao_loc_nr(), mol.copy(deep=False)
        reordered._bas = mol._bas[shells]
        memory = np.empty(stored_bytes(mol.nao_nr()) // 8)
        reordered._env = mol._env.copy()
        reordered._env[gto.PTR_EXPCUTOFF] = mol._env[gto.PTR_EXPCUTOFF] or _EXPONENT_CUTOFF
        reordered.intor("int2e", aosym="s8", out=memory)
        return cls(memory, np.concatenate([np.arange(starts[n], starts[n + 1]) for n in shells]))

    @classmethod
    def from_packed(cls, packed: Array, orbitals: int) -> "StoredIntegrals":
        """Unpack integrals that are packed with eightfold symmetry."""
        memory = np.empty(stored_bytes(orbitals) // 8)
        memory[: len(packed)] = packed
        return cls(memory, np.arange(orbitals))

    def _in_given_order(self, matrices: Array) -> Array:
        """Reorder the last two axes from the internal order of the functions to the caller's."""
        return matrices[..., self._inverse[:, None], self._inverse]

    def _coulomb(self, densities: Array) -> Array:
        return self._matrices(densities, with_exchange=False)[0]

    def _coulomb_exchange(self, densities: Array) -> tuple[Array, Array]:
        return self._matrices(densities, with_exchange=True)

    def _matrices(self, densities: Array, *, with_exchange: bool) -> tuple[Array, Array]:
        """The Coulomb and exchange matrices J and K of a stack of densities.

        Each stored integral is read from memory once. Without `with_exchange`, K is returned as
        zeros.
        """
        count, D = len(densities), densities[:, self._order[:, None], self._order]
        sums = D + D.swapaxes(1, 2)
        # The arrangements (jl|ik) and (jl|ki) give the transpose of what the others give for Dᵀ.
        both = D if is_symmetric_stack(D) else np.concatenate([D, D.swapaxes(1, 2)])
        coulomb, exchange = np.zeros_like(D, order="C"), np.zeros_like(both, order="C")
        for i, slab in enumerate(self._slabs):
            m = i + 1
            all_pairs = sums[:, :m, :m].reshape(count, -1)
            step = m if count > _FEW_DENSITIES else 1 + _CACHED // m**2
            for first in range(0, m, step):
                k = slice(first, min(first + step, m))
                by_k, by_l = slab[k].reshape(-1, m * m), slab[k].reshape(-1, m)
                coulomb[:, i, k] += _rows_times(all_pairs, by_k.T)
                coulomb[:, :m, :m] += _rows_times(sums[:, i, k], by_k).reshape(count, m, m)
                if with_exchange:
                    exchange[:, i, :m] += _rows_times(both[:, k, :m].reshape(len(both), -1), by_l)
                    rows = _rows_times(both[:, i, :m], by_l.T)
                    exchange[:, k, :m] += rows.reshape(len(both), -1, m)
        return (
            self._in_given_order(coulomb + coulomb.swapaxes(1, 2)) / 2,
            self._in_given_order(exchange[:count] + exchange[-count:].swapaxes(1, 2)),
        )

    def _block(
        self, C1: Coefficients, C2: Coefficients, C3: Coefficients, C4: Coefficients
    ) -> Array:
        unit = np.eye(self.orbitals)
        p, q, r, s = (unit[self._order] if C is None else C[self._order] for C in (C1, C2, C3, C4))
        first, second = (p.conj(), q), (r.conj(), s)
        half = self._half_block(*first, *second)
        mirror = half if C1 is C3 and C2 is C4 else self._half_block(*second, *first)
        return np.asarray(half + mirror.transpose(2, 3, 0, 1))

    def _half_block(self, p: Array, q: Array, r: Array, s: Array) -> Array:
        """Transform the stored half of (ik|jl), that with (ik) ≥ (jl), to an array [p,q,r,s].

        The arguments are orbital coefficients in columns, with rows in the internal order, and none
        is conjugated. Adding the transposed result for (r, s, p, q) gives the whole of (pq|rs).
        """
        if r.shape[1] < s.shape[1]:
            return self._half_block(p, q, s, r).swapaxes(2, 3)
        if p.shape[1] * q.shape[1] < s.shape[1] * r.shape[1] / 8:
            return np.asarray(r.T @ self._over_first_pair(p, q) @ s)
        size, widths = self.orbitals, (r.shape[1], s.shape[1])
        require_memory(8 * size**2 * widths[0] * widths[1], "half-transformed integrals")
        half = np.zeros((size, size, *widths), np.result_type(r, s, float))
        for i, slab in enumerate(self._slabs):
            m = i + 1
            half[i, :m] = r[:m].T @ times(slab.reshape(-1, m), s[:m]).reshape(m, m, -1)
            half[:m, i] += half[i, :m]
        if q.shape[1] < p.shape[1]:
            return np.tensordot(p, np.tensordot(q, half, (0, 0)), (0, 1))
        return np.tensordot(q, np.tensordot(p, half, (0, 0)), (0, 1)).swapaxes(0, 1)

    def _over_first_pair(self, p: Array, q: Array) -> Array:
        """Transform the first index pair of the stored half of (ik|jl), for a few orbitals p and q.

        The result is Σ (p[i] q[k] + p[k] q[i]) T[k,j,l] at [p,q,j,l], where T is the stored array
        of the integrals whose largest index is i. The orbitals are in columns.
        """
        size = self.orbitals
        total = np.zeros((p.shape[1] * q.shape[1], size, size), np.result_type(p, q, float))
        for i, slab in enumerate(self._slabs):
            m = i + 1
            weights = p[i, :, None] * q[:m, None] + p[:m, :, None] * q[i]
            product = times(weights.reshape(m, -1).T, slab.reshape(m, -1))
            total[:, :m, :m] += product.reshape(-1, m, m)
        return total.reshape(p.shape[1], q.shape[1], size, size)

    def _quarter(self, C: Array) -> Array:
        """Transform the last index of the stored half of (ik|jl) to the orbitals C, in columns.

        The result is Σ T[k,j,l] C[l,c] at [c,i,k,j], where T is the stored array of the integrals
        whose largest index is i.
        """
        size = self.orbitals
        require_memory(8 * size**3 * C.shape[1], "partly transformed integrals")
        quarter = np.zeros((C.shape[1], size, size, size), np.result_type(C, float))
        for i, slab in enumerate(self._slabs):
            m = i + 1
            quarter[:, i, :m, :m] = times(C[:m].T, slab.reshape(-1, m).T).reshape(-1, m, m)
        return quarter

    def _pair_operators(self, bra: Array, ket: Array) -> tuple[Array, Array]:
        size, u, v = self.orbitals, bra[self._order].conj(), ket[self._order]

        def exchange_share(quarter: Array, C: Array) -> Array:
            """Σ C[x,d] (yx|cj) at [c,d,y,j], over the stored half of the integrals only.

            `quarter` holds those integrals with one index transformed to c, from `_quarter`.
            """
            over_k = (C.T @ quarter).swapaxes(1, 2)
            over_i = C.T @ quarter.reshape(len(quarter), size, -1)
            return np.asarray(over_k + over_i.reshape(over_k.shape))

        quarter = self._quarter(u)
        rows = np.moveaxis(quarter @ v, 3, 1)  # the slabs' share of (ik|uv), at [u,v,i,k]
        coulomb = rows + rows.swapaxes(2, 3) + self._over_first_pair(u, v)
        share = exchange_share(quarter, v)
        mirror = share if np.array_equal(u, v) else exchange_share(self._quarter(v), u)
        exchange = share + mirror.transpose(1, 0, 3, 2)
        return self._in_given_order(coulomb), self._in_given_order(exchange)
