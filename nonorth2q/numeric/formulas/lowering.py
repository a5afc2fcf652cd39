"""From an operator expression and integrals to dense blocks."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.ordering import normal_order
from nonorth2q.algebra.term.collector import Collector
from nonorth2q.algebra.term.definitions import expand_definitions, expand_spin_sums
from nonorth2q.algebra.term.labels import FIXED, NO_SPIN, SPIN, name_label, value_of
from nonorth2q.algebra.term.symbols import Power, overlap_symbol
from nonorth2q.algebra.term.terms import (
    DIRECT,
    LOWDIN,
    RECIPROCAL,
    Ladders,
    Terms,
    permutation_sign,
)
from nonorth2q.errors import InputError
from nonorth2q.limits import require_memory
from nonorth2q.numeric.formulas.bindings import Bindings, Occupied, Tensors, matching_integrals
from nonorth2q.numeric.formulas.blocks import Block, BlockOperator
from nonorth2q.numeric.formulas.evaluation import sum_terms
from nonorth2q.orbitals.arrays import Array
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.overlap import overlap_power
from nonorth2q.orbitals.transforms import transform_axes

Frame: TypeAlias = tuple[int, int]  # the powers of the creators and of the annihilators
Spins: TypeAlias = tuple[tuple[int | None, ...], tuple[int | None, ...]]

BIORTHOGONAL_FRAME = (DIRECT, RECIPROCAL)
LOWDIN_FRAME = (LOWDIN, LOWDIN)
# In b̃† and b̃ the arrays of Ĥ are the plain integrals, with no inverse of S to lose digits.
RECIPROCAL_FRAME = (RECIPROCAL, RECIPROCAL)


def require_no_free_index(x: Expression, purpose: str) -> None:
    """Refuse an expression that stands for a family of operators."""
    if x.free_indices:
        names = ", ".join(index.name for index in x.free_indices)
        raise InputError(
            f"{purpose} needs one operator, but the free index {names} has no value: sum over it, "
            "or give it a value with .subs"
        )


def to_blocks(
    x: Expression,
    integrals: Integrals,
    frame: Frame,
    tensors: Tensors = None,
    occupied: Occupied = None,
) -> BlockOperator:
    """An x without free indices, as arrays in front of the ladders of `frame`."""
    integrals = matching_integrals(x, integrals)
    # Written out, the S⁻¹ inside h̃ and g̃ cancel exactly against the frame's own powers of S.
    terms = expand_definitions(normal_order(x)._terms)
    if any(label & 3 == SPIN for factors, _ in terms for _, ls in factors for label in ls):
        terms = expand_spin_sums(terms)

    symbolic: dict[Spins, Collector] = {}
    definite: dict[tuple[Spins, tuple[Power, ...]], list[tuple[list[int], Any]]] = {}
    for (factors, ladders), coefficient in terms.items():
        ladders, spins, sign = _sort_by_spin(ladders)
        powers = tuple(power - frame[not dagger] for dagger, power, _, _ in ladders)
        orbitals = [ladder[2] for ladder in ladders]
        if not factors and min(orbitals, default=0) >= FIXED:
            definite.setdefault((spins, powers), []).append((orbitals, sign * coefficient))
            continue
        links = tuple(
            (overlap_symbol(power), (axis, ladder[2]) if ladder[0] else (ladder[2], axis))
            for ladder, power, axis in zip(ladders, powers, _axes(len(ladders)), strict=True)
        )
        symbolic.setdefault(spins, Collector()).add((factors + links, ()), sign * coefficient)

    groups: dict[Spins, Terms] = {spins: total.result() for spins, total in symbolic.items()}
    bindings = Bindings(
        (t for group in groups.values() for t in group), integrals, tensors, occupied
    )
    arrays = {
        spins: sum_terms(group, _axes(sum(map(len, spins))), bindings)
        for spins, group in groups.items()
    }
    for (spins, powers), entries in definite.items():
        array = _scatter(entries, powers, len(spins[0]), bindings)
        arrays[spins] = arrays[spins] + array if spins in arrays else array

    constant = arrays.pop(((), ()), np.zeros((), int))[()]
    blocks = tuple(Block(*spins, array) for spins, array in arrays.items())
    spin_orbitals = bool(x._style.spin_orbitals or integrals.spin_orbitals)
    return BlockOperator(integrals.orbitals, spin_orbitals, constant, blocks)


def in_orbitals(operator: BlockOperator, C: Array) -> BlockOperator:
    """An operator in the reciprocal frame, projected on the orthonormal orbitals χC."""

    def transformed(block: Block) -> Block:
        matrices = [C.conj()] * len(block.creators) + [C] * len(block.annihilators)
        return replace(block, array=transform_axes(block.array, matrices))

    return replace(operator, orbitals=C.shape[1], blocks=tuple(map(transformed, operator.blocks)))


def _axes(count: int) -> list[int]:
    return [name_label(f"axis {n}") for n in range(count)]


def _sort_by_spin(ladders: Ladders) -> tuple[Ladders, Spins, int]:
    """Creators by rising spin and annihilators by falling spin, so that like blocks merge."""
    spin_of: dict[int, int | None] = {NO_SPIN: None}
    summed = 2
    for *_, spin in ladders:
        if spin not in spin_of:
            spin_of[spin] = value_of(spin) if spin >= FIXED else summed
            summed += spin < FIXED
    ranks = [
        (spin_of[spin] or 0) if dagger else 2 * summed - (spin_of[spin] or 0)
        for dagger, _, _, spin in ladders
    ]
    ordered = tuple(ladders[n] for n in sorted(range(len(ladders)), key=ranks.__getitem__))
    creators = tuple(spin_of[spin] for dagger, _, _, spin in ordered if dagger)
    annihilators = tuple(spin_of[spin] for dagger, _, _, spin in ordered if not dagger)
    return ordered, (creators, annihilators), permutation_sign(ranks)


def _scatter(
    entries: list[tuple[list[int], Any]],
    powers: tuple[Power, ...],
    creators: int,
    bindings: Bindings,
) -> Array:
    """Terms with definite orbitals fill one array, which then changes frame as a whole."""
    integrals = bindings.integrals
    require_memory(32 * integrals.orbitals ** len(powers), f"an array for {len(powers)} ladders")
    values = np.array([bindings.scalar(coefficient) for _, coefficient in entries])
    array = np.zeros((integrals.orbitals,) * len(powers), values.dtype)
    positions = np.array([list(map(bindings.value, orbitals)) for orbitals, _ in entries])
    np.add.at(array, tuple(positions.T), values)
    if not any(powers):
        return array
    roots = [overlap_power(integrals.overlap, Fraction(power, 2)) for power in powers]
    return transform_axes(array, [r.T if n < creators else r for n, r in enumerate(roots)])
