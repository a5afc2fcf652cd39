"""The compiled loops over CI vectors. They release Python's lock, so threads can share them."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

from nonorth2q.linalg.arrays import Array

Kernel = TypeVar("Kernel", bound=Callable[..., None])

# The number of β strings in one matrix product: few enough that BLAS does not pack the operands.
TILE = 64


def _compiled(function: Kernel) -> Kernel:
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache can be written to
        return cast(Kernel, numba.njit(**options)(function))


@_compiled
def apply_opposite_spins(
    result: Array,
    vector: Array,
    integrals: Array,
    first_bra: int,
    last_bra: int,
    alpha_kets: Array,
    alpha_pairs: Array,
    alpha_signs: Array,
    beta_places: Array,
    beta_signs: Array,
    first_pairs: Array,
    lengths: Array,
) -> None:
    """Set result[I] = Σ V[pq,rs] (Eα_pq Eβ_rs vector)[I], for a range of α strings I.

    Only the few pairs pq that lead to the string I enter the matrix product, and those that leave
    the string unchanged share one of its columns. `beta_places` point into that product, which is
    laid out as [tile, rs, string in tile]. Row I is computed for its first `lengths[I]` β strings,
    which need of each tile only the pairs rs from `first_pairs[I, tile]` on. The rest is zero.
    """
    links, pairs, strings = alpha_kets.shape[1], integrals.shape[1], vector.shape[1]
    depth, tiles = 1 + np.sum(alpha_kets[0] != 0), -(-strings // TILE)
    weights = np.empty((pairs, depth), vector.dtype)
    sources = np.zeros((tiles, depth, TILE), vector.dtype)
    products = np.empty((tiles, pairs, TILE), vector.dtype)
    flat, kets = products.ravel(), np.empty(depth, np.intp)
    for bra in range(first_bra, last_bra):
        kets[0], column = bra, 1
        for pair in range(pairs):
            weights[pair, 0] = 0
        for link in range(links):
            row = integrals[alpha_pairs[bra, link]]
            if alpha_kets[bra, link] == bra:
                for pair in range(pairs):
                    weights[pair, 0] += row[pair]
            else:
                for pair in range(pairs):
                    weights[pair, column] = alpha_signs[bra, link] * row[pair]
                kets[column] = alpha_kets[bra, link]
                column += 1
        for tile in range(tiles):
            first = first_pairs[bra, tile]
            if first == pairs:
                continue
            for column in range(depth):
                source, target = vector[kets[column], tile * TILE :], sources[tile, column]
                for string in range(min(TILE, len(source))):
                    target[string] = source[string]
            np.dot(weights[first:], sources[tile], products[tile, first:])
        for string in range(strings):
            result[bra, string] = 0
        for string in range(lengths[bra]):
            total = result[bra, string]
            for link in range(beta_places.shape[1]):
                total += beta_signs[string, link] * flat[beta_places[string, link]]
            result[bra, string] = total


@_compiled
def flip_spin(
    result: Array,
    vector: Array,
    first: int,
    last: int,
    row_orbitals: Array,
    old_rows: Array,
    row_signs: Array,
    old_columns: Array,
    new_columns: Array,
    column_signs: Array,
) -> None:
    """Set the rows `first` to `last` of `result` to those of Ŝ₊ or Ŝ₋ times `vector`.

    A spin flip in row_orbitals[I,k] leads from the α string old_rows[I,k] to I. One in orbital p
    leads from the β strings old_columns[p] to new_columns[p].
    """
    for row in range(first, last):
        new = result[row]
        for column in range(len(new)):
            new[column] = 0
        for k in range(old_rows.shape[1]):
            p, old, sign = row_orbitals[row, k], vector[old_rows[row, k]], row_signs[row, k]
            for n in range(old_columns.shape[1]):
                new[new_columns[p, n]] += sign * column_signs[p, n] * old[old_columns[p, n]]


@_compiled
def add_one_spin(
    result: Array,
    vector: Array,
    part: Array,
    subsets: Array,
    targets: Array,
    signs: Array,
    first: int,
    last: int,
) -> None:
    """Add Σ W[P,Q] C†_P C_Q vector to `result`, where W is `part` and acts on the row strings.

    P and Q are sets of orbitals. The sum runs over the intermediate strings `first` to `last`, from
    which C_Q has removed its electrons. Creating the set subsets[n,k] in intermediate string n
    gives signs[n,k] times the string targets[n,k].
    """
    width, columns = subsets.shape[1], vector.shape[1]
    weights = np.empty((width, width), vector.dtype)
    sources = np.empty((width, columns), vector.dtype)
    products = np.empty((width, columns), vector.dtype)
    for short in range(first, last):
        for row in range(width):
            for other in range(width):
                weights[row, other] = part[subsets[short, row], subsets[short, other]]
            for column in range(columns):
                sources[row, column] = signs[short, row] * vector[targets[short, row], column]
        np.dot(weights, sources, products)
        for row in range(width):
            for column in range(columns):
                result[targets[short, row], column] += signs[short, row] * products[row, column]


@_compiled
def replace_orbitals(
    vectors: Array,
    replaced: Array,
    replacements: Array,
    subsets: Array,
    targets: Array,
    signs: Array,
    first: int,
    last: int,
) -> None:
    """Replace orbital `replaced[n]` by Σ_p replacements[n,p] χ_p, for one n after the other.

    This changes the CI vectors[string, column] in place, for the columns `first` to `last`.
    Creating orbital subsets[m,k] in the mth string of one electron fewer gives signs[m,k] times the
    string targets[m,k].
    """
    for start in range(first, last, 2 * TILE):
        tile = vectors[:, start : min(start + 2 * TILE, last)].copy()
        for step, orbital in enumerate(replaced):
            for short in range(len(subsets)):
                for slot in range(subsets.shape[1]):
                    if subsets[short, slot] != orbital:
                        continue
                    source = tile[targets[short, slot]]
                    for other in range(subsets.shape[1]):
                        weight = replacements[step, subsets[short, other]]
                        if other != slot and weight != 0:
                            weight *= signs[short, slot] * signs[short, other]
                            target = tile[targets[short, other]]
                            for column in range(len(source)):
                                target[column] += weight * source[column]
                    for column in range(len(source)):
                        source[column] *= replacements[step, orbital]
        for string in range(len(tile)):
            row = vectors[string, start:]
            for column in range(tile.shape[1]):
                row[column] = tile[string, column]
