"""An operator as numbers in front of strings of ordinary fermionic ladders, ready for export."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nonorth2q.algebra import view
from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.ordering import normal_order
from nonorth2q.errors import InputError
from nonorth2q.limits import require_memory
from nonorth2q.numeric.formulas.bindings import Bindings, Given, matching_integrals
from nonorth2q.numeric.formulas.blocks import Block
from nonorth2q.numeric.formulas.lowering import (
    BIORTHOGONAL_FRAME,
    LOWDIN_FRAME,
    RECIPROCAL_FRAME,
    in_orbitals,
    require_no_free_index,
    to_blocks,
)
from nonorth2q.orbitals.arrays import Array, agree, magnitude
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.named_bases import orthonormal_basis
from nonorth2q.orbitals.overlap import EPSILON, condition_number, warn_if_ill_conditioned

_SYMBOLIC_FRAMES = {
    "lowdin": LOWDIN_FRAME,
    "symmetric": LOWDIN_FRAME,
    "biorthogonal": BIORTHOGONAL_FRAME,
}


class Strings(NamedTuple):
    """Σ values[n] a†…a† a…a over the modes in row n, which fall among each kind of ladder."""

    creators: int
    modes: Array
    values: Array


def ladder_strings(
    x: Expression,
    integrals: Integrals,
    basis: Any = "lowdin",
    scheme: Mapping[str, Any] | None = None,
    given: Given | None = None,
) -> list[Strings]:
    """x over the modes of `basis`, in normal order and with like terms merged."""
    require_no_free_index(x, "an export")
    matched = matching_integrals(x, integrals)
    matched.require_numbers("an export")
    x = normal_order(x)
    frame = _SYMBOLIC_FRAMES.get(basis) if isinstance(basis, str) and not scheme else None
    if frame == BIORTHOGONAL_FRAME:
        warn_if_ill_conditioned(integrals.overlap, "the biorthogonal export", norms_matter=True)

    def is_native(term: view.Term) -> bool:
        """Whether the term already is one string of the wanted ladders, and needs no array."""
        return (
            frame is not None
            and not term.elements
            and all(
                not (orbital.is_summed or (spin and spin.is_summed)) and power == frame[not dagger]
                for dagger, power, orbital, spin in term.ladders
            )
        )

    terms, given = view.terms_of(x), given or Given()
    native = list(filter(is_native, terms))
    rest = view.from_terms([term for term in terms if not is_native(term)], x)
    operator = to_blocks(rest, matched, frame or RECIPROCAL_FRAME, given)
    if frame is None:
        C = orthonormal_basis(integrals, basis, scheme or {})
        operator = in_orbitals(operator, C if matched is integrals else np.kron(C, np.eye(2)))

    rounding = min(1e-9, 32 * EPSILON * condition_number(integrals.overlap))
    pieces = [Strings(0, np.zeros((1, 0), int), np.array([operator.constant]))]
    pieces += _native_strings(native, Bindings(native, matched, given))
    for block in operator.blocks:
        pieces += map(_block_strings, _with_exact_symmetry(block, rounding).spin_cases())
    shapes = sorted({(piece.modes.shape[1], piece.creators) for piece in pieces})
    return [
        _merged([piece for piece in pieces if (piece.modes.shape[1], piece.creators) == shape])
        for shape in shapes
    ]


def _native_strings(terms: list[view.Term], bindings: Bindings) -> Iterator[Strings]:
    groups: dict[tuple[int, int], list[tuple[list[int], Any]]] = {}
    for coefficient, _, ladders in terms:
        modes = [
            bindings.value(orbital)
            if spin is None
            else 2 * bindings.value(orbital) + bindings.value(spin)
            for _, _, orbital, spin in ladders
        ]
        shape = (sum(ladder[0] for ladder in ladders), len(ladders))
        groups.setdefault(shape, []).append((modes, bindings.scalar(coefficient)))
    for (creators, _), entries in groups.items():
        rows, values = zip(*entries, strict=True)
        yield Strings(creators, np.array(rows, dtype=int), np.array(values))


def _with_exact_symmetry(block: Block, rounding: float) -> Block:
    """Restore the symmetries that only rounding broke, so that what must cancel does cancel."""
    if block.creators != block.annihilators[::-1]:
        return block
    array, axes = block.array, list(range(block.array.ndim))
    moves = [(axes[::-1], True)]
    if array.ndim == 4 and (block.is_spin_free or block.creators[0] == block.creators[1]):
        moves += [([1, 0, 3, 2], False), ([3, 1, 2, 0], False)]
    for order, conjugate in moves:
        image = array.transpose(order).conj() if conjugate else array.transpose(order)
        if agree(array, image, rounding * magnitude(array)):
            array = (array + image) / 2
    return replace(block, array=array)


def _block_strings(block: Block) -> Strings:
    count = int(np.count_nonzero(block.array))
    require_memory(400 * count, f"an export of {count:,} terms")
    modes = np.argwhere(block.array)
    values = block.array[tuple(modes.T)]
    spins = block.creators + block.annihilators
    return Strings(
        len(block.creators), modes if None in spins else 2 * modes + np.array(spins), values
    )


def _merged(pieces: list[Strings]) -> Strings:
    creators = pieces[0].creators
    modes, values = (np.concatenate([piece[n] for piece in pieces]) for n in (1, 2))
    for side in (modes[:, :creators], modes[:, creators:]):
        for first, second in zip(*np.triu_indices(side.shape[1], 1), strict=True):
            values = values * np.sign(side[:, first] - side[:, second])
        side[...] = -np.sort(-side, axis=1)
    return Strings(creators, *merge_rows(modes, values))


def merge_rows(keys: Array, values: Array) -> tuple[Array, Array]:
    """Add the values of equal rows. A sum that is only the rounding of its parts is zero."""
    if not len(keys):
        return keys, values
    order = np.lexsort(keys.T[::-1]) if keys.shape[1] else np.arange(len(keys))
    keys, values = keys[order], values[order]
    starts = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)])
    sums = np.add.reduceat(values, starts)
    for total, parts in ((sums.real, values.real), (sums.imag, values.imag))[
        : 1 + np.iscomplexobj(sums)
    ]:
        total[np.abs(total) <= 4 * EPSILON * np.add.reduceat(np.abs(parts), starts)] = 0
    return keys[starts[sums != 0]], sums[sums != 0]


def above(values: Array, tolerance: float) -> Array:
    """Which values survive a tolerance that the user gave."""
    if not tolerance >= 0:
        raise InputError(f"tolerance must be 0 or more, not {tolerance!r}")
    return np.asarray(np.abs(values) > tolerance)
