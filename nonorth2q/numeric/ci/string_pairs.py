"""Overlaps, densities and energies between all pairs of strings of one spin."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from nonorth2q.limits import require_memory
from nonorth2q.numeric.determinants.pairing import Paired, pair_orbitals
from nonorth2q.numeric.determinants.strings import occupations
from nonorth2q.orbitals.arrays import Array
from nonorth2q.progress import progress

_BATCHES = 16


class StringPairs(NamedTuple):
    """Arrays whose first two axes are the bra string and the ket string."""

    overlaps: Array
    densities: Array  # ⟨b̃†_p b̃_q⟩, with pq as one axis
    energies: Array  # of the electrons of this spin alone


def string_pairs(
    strings: Array, overlap: Array, core: Array, eri: Array, executor: Executor | None
) -> StringPairs:
    """Löwdin's rules for every pair of `strings`, an array [string, orbital, electron]."""
    count, size, _ = strings.shape
    require_memory(64 * count**2 * size**2, f"the densities between {count:,} strings")
    antisymmetrized = (eri - eri.swapaxes(1, 3)).reshape(size**2, size**2)
    batches = np.array_split(np.arange(count), min(count, _BATCHES))
    jobs = [partial(_rows, bras, strings, overlap, core, antisymmetrized) for bras in batches]
    results = [job if executor is None else executor.submit(job).result for job in jobs]
    rows: list[StringPairs] = []
    with progress("Pairing determinants", len(jobs)) as advance:
        for result in results:
            rows += result()
            advance()
    return StringPairs(*map(np.array, zip(*rows, strict=True)))


def _rows(
    bras: Array, strings: Array, overlap: Array, core: Array, antisymmetrized: Array
) -> list[StringPairs]:
    electrons = strings.shape[2]
    rows = []
    for bra in bras:
        paired = pair_orbitals(strings[bra], strings, overlap)
        products = _products(paired)
        densities = np.einsum("ki,kix->kx", paired.cofactors(occupations(electrons, 1)), products)
        fields = (products.reshape(-1, core.size) @ antisymmetrized).reshape(products.shape)
        repulsion = (fields @ products.swapaxes(1, 2) * _pair_cofactors(paired)).sum(axis=(1, 2))
        overlaps = paired.cofactors(occupations(electrons, 0))[:, 0]
        rows.append(StringPairs(overlaps, densities, densities @ core.ravel() + repulsion))
    return rows


def same_spin_density(strings: Array, overlap: Array, weights: Array) -> Array:
    """Σ weights[bra,ket] ⟨bra| b̃†_p b̃†_r b̃_s b̃_q |ket⟩ as [p,q,r,s]."""
    size = len(overlap)
    total = np.zeros((size**2, size**2), np.result_type(strings, overlap, weights))
    for bra, row in zip(strings, weights, strict=True):
        paired = pair_orbitals(bra, strings, overlap)
        products = _products(paired)
        partners = (row[:, None, None] * _pair_cofactors(paired)) @ products
        total += products.reshape(-1, size**2).T @ partners.reshape(-1, size**2)
    direct = (total + total.T).reshape((size,) * 4)
    return np.asarray(direct - direct.swapaxes(1, 3))


def _products(paired: Paired) -> Array:
    """[ket, i, pq] = left[p,i]* right[q,i], the charge of each pair of partners."""
    count, size, electrons = paired.right.shape
    products = np.einsum("kpi,kqi->kipq", paired.left.conj(), paired.right)
    return np.asarray(products.reshape(count, electrons, size**2))


def _pair_cofactors(paired: Paired) -> Array:
    """[ket, i, j], filled for i < j."""
    count, electrons = paired.overlaps.shape
    subsets = occupations(electrons, 2)
    cofactors = np.zeros((count, electrons, electrons), paired.phase.dtype)
    cofactors[:, subsets[:, 0], subsets[:, 1]] = paired.cofactors(subsets)
    return cofactors
