"""Strings: the sets of occupied orbitals of one spin, in PySCF's order.

A string stands for the product of its creators in rising order. Strings are sorted by the binary
number that they spell, with orbital 0 as the lowest bit.
"""

from functools import lru_cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
import scipy.sparse

from nonorth2q.limits import require_memory
from nonorth2q.orbitals.arrays import Array, freeze


def count_strings(orbitals: int, electrons: int) -> int:
    """How many there are; none for a negative number of electrons."""
    return comb(orbitals, electrons) if electrons >= 0 else 0


def occupations(orbitals: int, electrons: int) -> Array:
    """The occupied orbitals of each string, one row a string."""
    count = count_strings(orbitals, electrons)
    require_memory(count * (64 + 16 * electrons), f"a list of {count:,} strings")
    falling = list(combinations(reversed(range(orbitals)), electrons))
    return np.array(falling, dtype=np.intp).reshape(count, electrons)[::-1, ::-1].copy()


def addresses(occupied: Array) -> Array:
    """The position of each string, whose orbitals rise along the last axis."""
    electrons, orbitals = occupied.shape[-1], int(occupied.max(initial=0)) + 1
    # Entries that no string reaches may overflow, so they are capped.
    table = [[min(comb(p, n + 1), 2**62) for n in range(electrons)] for p in range(orbitals)]
    result: Array = np.array(table, dtype=np.intp)[occupied, np.arange(electrons)].sum(axis=-1)
    return result


class Creations(NamedTuple):
    """b†_{p₁} … b†_{pₘ} |short string⟩ = sign |target⟩, for p₁ < … < pₘ.

    Each array has a row for each short string and a column for each set of its empty orbitals.
    """

    subset: Array  # the position of (p₁ … pₘ) among the strings of m electrons
    target: Array
    sign: Array


@lru_cache(maxsize=16)
def creations(orbitals: int, electrons: int, rank: int) -> Creations:
    """All the ways to reach the strings of `electrons` with `rank` creators."""
    if not rank <= electrons <= orbitals:
        nothing = np.zeros((0, 0), dtype=np.intp)
        return Creations(nothing, nothing, nothing)
    size = comb(orbitals, electrons) * comb(electrons, rank)
    require_memory(8 * size * (3 * electrons + 4), f"a table of {size:,} excitations")
    short = occupations(orbitals, electrons - rank)
    is_empty = np.ones((len(short), orbitals), dtype=bool)
    np.put_along_axis(is_empty, short, False, axis=1)
    empty = np.nonzero(is_empty)[1].reshape(len(short), -1)
    choices = occupations(empty.shape[1], rank)
    added = empty[:, choices]
    # The nth empty orbital p has p − n occupied ones below it.
    sign = 1 - 2 * ((added - choices).sum(axis=-1) % 2)
    kept = np.broadcast_to(short[:, None, :], (*added.shape[:2], electrons - rank))
    target = addresses(np.sort(np.concatenate([kept, added], axis=-1), axis=-1))
    return Creations(freeze(addresses(added)), freeze(target), freeze(sign))


def annihilation_matrix(orbitals: int, electrons: int, rank: int) -> scipy.sparse.csr_array:
    """⟨short| c_{pₘ} … c_{p₁} |string⟩, with a row for each (subset, short string)."""
    subset, target, sign = creations(orbitals, electrons, rank)
    shorter = count_strings(orbitals, electrons - rank)
    rows = subset * shorter + np.arange(len(subset))[:, None]
    shape = (comb(orbitals, rank) * shorter, count_strings(orbitals, electrons))
    return scipy.sparse.csr_array(
        (sign.ravel().astype(float), (rows.ravel(), target.ravel())), shape
    )
