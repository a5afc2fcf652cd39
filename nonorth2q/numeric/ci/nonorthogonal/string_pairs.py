"""Overlaps, transition densities and energies between all pairs of strings of one spin.

A string is here any set of orbitals, given as columns. The matrix elements follow Löwdin's rules
for non-orthogonal determinants.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from nonorth2q.executors import started
from nonorth2q.limits import require_memory
from nonorth2q.linalg.arrays import Array
from nonorth2q.numeric.ci.density_matrices import Ranks, unpack
from nonorth2q.numeric.determinants.pairing import Paired, pair_orbitals
from nonorth2q.numeric.determinants.strings import count_strings, minors, occupations
from nonorth2q.pickles import picklable
from nonorth2q.progress import progress

_BATCHES = 16


@picklable
class StringPairs(NamedTuple):
    """Overlaps, one-electron densities and energies between all the strings of one spin.

    A string is a determinant of the electrons of that spin. The first two axes of each array are
    the bra and the ket string.
    """

    overlaps: Array
    densities: Array  # ⟨b̃†_p b̃_q⟩, with pq as one axis
    energies: Array  # of the electrons of this spin alone


def string_pairs(
    strings: Array,
    overlap: Array,
    core: Array | None = None,
    eri: Array | None = None,
    executor: Executor | None = None,
) -> StringPairs:
    """Apply Löwdin's rules to every pair of `strings`, an array [string, orbital, electron].

    Integrals that are left out count as zero.
    """
    count, size, electrons = strings.shape
    require_memory(64 * count**2 * size**2, f"the densities between {count:,} strings")
    core = np.zeros_like(overlap) if core is None else core
    antisymmetrized = None
    if eri is not None and electrons > 1:
        antisymmetrized = (eri - eri.swapaxes(1, 3)).reshape(size**2, size**2)
    batches = np.array_split(np.arange(count), min(count, _BATCHES if executor else count))
    jobs = [partial(_rows, bras, strings, overlap, core, antisymmetrized) for bras in batches]
    rows: list[StringPairs] = []
    with progress("Pairing determinants", len(jobs)) as advance:
        for result in started(jobs, executor):
            rows += result()
            advance()
    return StringPairs(*map(np.array, zip(*rows, strict=True)))


def _rows(
    bras: Array, strings: Array, overlap: Array, core: Array, antisymmetrized: Array | None
) -> list[StringPairs]:
    """Return the overlaps, densities and energies between some strings and all of `strings`.

    The result has an entry for each position in `bras`. `antisymmetrized` holds (pq|rs) − (ps|rq)
    as a matrix [pq, rs], or is None if there is no repulsion.
    """
    electrons = strings.shape[2]
    rows = []
    for bra in bras:
        paired = pair_orbitals(strings[bra], strings, overlap)
        products = _products(paired)
        densities = np.einsum("ki,kix->kx", paired.cofactors(occupations(electrons, 1)), products)
        energies = densities @ core.ravel()
        if antisymmetrized is not None:
            coulomb = (products.reshape(-1, core.size) @ antisymmetrized).reshape(products.shape)
            repulsions = coulomb @ products.swapaxes(1, 2) * _pair_cofactors(paired)
            energies = energies + repulsions.sum(axis=(1, 2))
        overlaps = paired.cofactors(occupations(electrons, 0))[:, 0]
        rows.append(StringPairs(overlaps, densities, energies))
    return rows


def determinant_matrices(
    pairs: Sequence[StringPairs], determinants: Array, constant: complex, opposite: Array
) -> tuple[Array, Array]:
    """Return the overlap and Hamiltonian matrices between determinants.

    Each row of `determinants` names an α and a β string. `opposite` holds the integrals (ik|jl)
    between α orbitals i, k and β orbitals j, l.
    """
    alpha, beta = pairs
    alphas, betas = (np.ix_(strings, strings) for strings in determinants.T)
    metric = alpha.overlaps[alphas] * beta.overlaps[betas]
    coulomb = alpha.densities @ opposite.reshape(alpha.densities.shape[-1], -1)
    return metric, (
        constant * metric
        + alpha.energies[alphas] * beta.overlaps[betas]
        + alpha.overlaps[alphas] * beta.energies[betas]
        + between_spins(coulomb, beta.densities, determinants)
    )


def between_spins(coulomb: Array, densities: Array, determinants: Array) -> Array:
    """Return Σ_pq coulomb[I,I′,pq] densities[J,J′,pq] between all determinants (I,J) and (I′,J′).

    Each row of `determinants` holds the numbers of an α string I and a β string J. With Coulomb
    matrices of the α densities, this is the repulsion between α and β electrons.
    """
    alphas, betas = determinants.T
    rows = []
    with progress("Matrix elements", len(alphas)) as advance:
        for alpha, beta in determinants:
            rows.append(np.einsum("kx,kx->k", coulomb[alpha, alphas], densities[beta, betas]))
            advance()
    return np.array(rows)


def transition_density(
    strings: Sequence[Array],
    overlaps: Sequence[Array],
    pairs: Sequence[StringPairs],
    states: Array,
    ranks: Ranks,
) -> Array:
    """Return one spin block, with `ranks` (α, β) electrons, of a transition density in b̃† and b̃.

    `states` holds the coefficients of the bra and the ket, each as [α string, β string]. For each
    spin, `strings` holds the orbitals of its strings, `overlaps` the S of the basis, and `pairs`
    the matrix elements between the strings.
    """
    size = len(overlaps[0])
    # The spin of the higher rank is worked through bra by bra. That of the lower is held whole.
    high, low = (0, 1) if ranks[0] >= ranks[1] else (1, 0)
    left, right = (state.T if high else state for state in (states[0].conj(), states[1]))
    counts, subsets = left.shape, [count_strings(size, ranks[spin]) for spin in (high, low)]
    entries = (counts[1] * subsets[1]) ** 2 + 4 * max(counts) * subsets[0] ** 2
    require_memory(32 * entries, f"the densities between {max(counts):,} strings")

    def densities(spin: int, bra: int) -> Array:
        if ranks[spin] < 2:
            known = pairs[spin].densities if ranks[spin] else pairs[spin].overlaps
            return np.asarray(known[bra].reshape(len(known), -1))
        return _packed_densities(strings[spin][bra], strings[spin], overlaps[spin], ranks[spin])

    held = np.array([densities(low, bra) for bra in range(counts[1])])
    if (ranks[high], ranks[low]) == (2, 0):
        return _same_spin_density(strings[high], overlaps[high], left @ held[..., 0] @ right.T)
    total = np.zeros(np.square(subsets), np.result_type(states, held, pairs[high].densities))
    with progress("Pairing determinants", counts[0]) as advance:
        for bra, row in enumerate(left):
            total += densities(high, bra).T @ (right @ np.tensordot(row, held, 1))
            advance()
    total = total.reshape(np.repeat(subsets, 2))
    return unpack(total.transpose(2, 3, 0, 1) if high else total, size, ranks)


def _same_spin_density(strings: Array, overlap: Array, weights: Array) -> Array:
    """Return Σ weights[bra,ket] ⟨bra| b̃†_p b̃†_r b̃_s b̃_q |ket⟩ as [p,q,r,s]."""
    size = len(overlap)
    total = np.zeros((size**2, size**2), np.result_type(strings, overlap, weights))
    with progress("Pairing determinants", len(strings)) as advance:
        for bra, row in zip(strings, weights, strict=True):
            paired = pair_orbitals(bra, strings, overlap)
            products = _products(paired)
            partners = (row[:, None, None] * _pair_cofactors(paired)) @ products
            total += products.reshape(-1, size**2).T @ partners.reshape(-1, size**2)
            advance()
    direct = (total + total.T).reshape((size,) * 4)
    return np.asarray(direct - direct.swapaxes(1, 3))


def _packed_densities(bra: Array, strings: Array, overlap: Array, rank: int) -> Array:
    """Return ⟨bra| C†_P C_Q |ket⟩ as [ket, PQ], for all sets P and Q of `rank` orbitals."""
    paired = pair_orbitals(bra, strings, overlap)
    cofactors = paired.cofactors(occupations(strings.shape[2], rank))
    left, right = minors(paired.left.conj(), rank), minors(paired.right, rank)
    return np.asarray((left * cofactors[:, None, :]) @ right.swapaxes(1, 2)).reshape(len(left), -1)


def _products(paired: Paired) -> Array:
    """Return left[p,i]* right[q,i] at [ket, i, pq]: the density of each Löwdin orbital pair i."""
    count, size, electrons = paired.right.shape
    products = np.einsum("kpi,kqi->kipq", paired.left.conj(), paired.right)
    return np.asarray(products.reshape(count, electrons, size**2))


def _pair_cofactors(paired: Paired) -> Array:
    """Return at [ket, i, j] the phase times the overlaps of all Löwdin pairs other than i and j.

    The entries with i ≥ j are zero.
    """
    count, electrons = paired.overlaps.shape
    subsets = occupations(electrons, 2)
    cofactors = np.zeros((count, electrons, electrons), paired.phase.dtype)
    cofactors[:, subsets[:, 0], subsets[:, 1]] = paired.cofactors(subsets)
    return cofactors
