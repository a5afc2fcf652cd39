"""The repulsion between α and β electrons, with the tables that its compiled kernel needs."""

import numpy as np

from nonorth2q.linalg.arrays import Array, agree, magnitude
from nonorth2q.numeric.determinants.sigma_kernels import TILE, apply_opposite_spins
from nonorth2q.numeric.determinants.strings import count_strings, transitions
from nonorth2q.threads import share_rows


class OppositeSpins:
    """The operator Σ V[p,q,r,s] Eα_pq Eβ_rs, acting on CI vectors [α string, β string].

    `part` is V, and `electrons` is (α, β). With `may_be_symmetric`, half the work is saved if
    V[p,q,r,s] = V[p,q,s,r] holds to rounding.
    """

    def __init__(self, part: Array, electrons: tuple[int, int], may_be_symmetric: bool) -> None:
        size = len(part)
        # The pairs rs are sorted by their higher orbital, which decides how far they move a string.
        r, s = np.divmod(np.arange(size**2), size)
        keys = 2 * (np.maximum(r, s) * size + np.minimum(r, s))
        # With real orthonormal orbitals rs and sr share one column, which halves the work.
        if not (may_be_symmetric and agree(part, part.swapaxes(2, 3), 1e-14 * magnitude(part))):
            keys += r < s
        _, kept, pairs = np.unique(keys, return_index=True, return_inverse=True)
        self._integrals = np.ascontiguousarray(part.reshape(size**2, size**2)[:, kept])

        (alpha_kets, alpha_pairs, alpha_signs), (kets, beta_pairs, signs) = (
            _links(size, count) for count in electrons
        )
        tiles, offsets = np.divmod(kets, TILE)
        places = (tiles * len(kept) + pairs[beta_pairs]) * TILE + offsets
        # Unsigned indices spare the kernel its test for negative ones.
        places = places.astype(np.uint32 if places.max() < 2**32 else np.uint64)
        self._tables = (alpha_kets, alpha_pairs, alpha_signs, places, signs)

        # firsts[n, tile] is the first pair rs that any of the β strings 0 to n needs of that tile.
        firsts = np.full((len(kets), tiles.max() + 1), len(kept))
        np.minimum.at(firsts, (np.arange(len(kets))[:, None], tiles), pairs[beta_pairs])
        firsts = np.minimum.accumulate(firsts)
        rows = len(alpha_kets)
        self._triangle = (firsts, np.arange(1, rows + 1))
        self._whole = (np.tile(firsts[-1], (rows, 1)), np.full(rows, len(kets)))

    def apply(self, matrix: Array, out: Array, *, triangle: bool) -> None:
        """Write the operator times `matrix` to `out`; with `triangle` only its lower triangle."""
        integrals = self._integrals.astype(matrix.dtype, copy=False)
        tables = (*self._tables, *(self._triangle if triangle else self._whole))
        rows = len(matrix)

        def compute(first: int, last: int) -> None:
            # The last rows of a triangle are the longest, so they come first.
            apply_opposite_spins(out, matrix, integrals, rows - last, rows - first, *tables)

        share_rows(compute, rows, matrix.size * len(integrals), ranges_per_thread=6)


def _links(orbitals: int, electrons: int) -> tuple[Array, Array, Array]:
    """Tabulate the single excitations of one spin, with a row for each string I.

    The three arrays hold each string J with ⟨I|E_pq|J⟩ ≠ 0, the pair pq as one index, and the sign.
    """
    bra, ket, pair, sign = transitions(orbitals, electrons, 1)
    order = np.argsort(bra, kind="stable").reshape(count_strings(orbitals, electrons), -1)
    return ket[order], pair[order], sign[order].astype(np.float32)
