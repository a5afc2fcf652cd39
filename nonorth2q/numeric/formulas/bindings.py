"""The arrays and numbers that the tensors and symbols of an expression stand for."""

import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import sympy

from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.term.labels import (
    GENERAL,
    OCCUPIED,
    SPIN,
    VIRTUAL,
    is_value,
    name_of,
    value_of,
)
from nonorth2q.algebra.term.scalars import OCCUPIED_COUNT, K, N, Scalar, substituted
from nonorth2q.algebra.term.scalars import SPIN as TOTAL_SPIN
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.terms import Factor, Term
from nonorth2q.counts import as_count, resolve_spin
from nonorth2q.errors import InputError
from nonorth2q.orbitals.arrays import Array, agree, as_array, is_exact, magnitude
from nonorth2q.orbitals.integrals import Integrals, require_integrals
from nonorth2q.orbitals.overlap import overlap_power

Tensors: TypeAlias = Mapping[Any, Any] | None
Occupied: TypeAlias = int | Sequence[int] | None
Spaces: TypeAlias = tuple[int, ...]


def matching_integrals(
    x: Expression, integrals: Integrals, *, as_operator: bool = True
) -> Integrals:
    """`integrals` over the kind of orbitals that x is written in.

    A scalar formula in overlaps alone holds for any orbitals, and runs over those given.
    """
    require_integrals(integrals)
    if x._style.spin_orbitals is False and integrals.spin_orbitals:
        raise InputError(
            "the expression is in spatial orbitals, but the integrals are over spin orbitals; "
            "write it without spins, as in hamiltonian(spin_orbitals=True)"
        )
    if x._style.spin_orbitals and integrals.spin_orbitals is False:
        symbols = (symbol for factors, _ in x._terms for symbol, _ in factors)
        if as_operator or any(s.builtin and s.power is None and s.name != "s" for s in symbols):
            return integrals.to_spin_orbitals()
        warnings.warn(
            f"the formula is in spin orbitals, and takes each of these {integrals.orbitals} "
            "spatial orbitals as one; for both spins pass integrals.to_spin_orbitals()",
            stacklevel=3,
        )
    return integrals


def integrals_with_spin(x: Expression, integrals: Integrals) -> Integrals:
    """`matching_integrals` for determinants, whose every orbital has a spin."""
    require_integrals(integrals)
    return matching_integrals(
        x, integrals.to_spin_orbitals() if x._style.spin_orbitals else integrals
    )


def space_patterns(terms: Iterable[Term]) -> dict[Symbol, set[Spaces]]:
    """For each tensor, the spaces of the slots of all its elements."""
    patterns: dict[Symbol, set[Spaces]] = {}
    for factors, _ in terms:
        for symbol, labels in factors:
            patterns.setdefault(symbol.plain, set()).add(tuple(label & 3 for label in labels))
    return patterns


def only_block(symbol: Symbol, patterns: set[Spaces]) -> Spaces | None:
    """The one block of a tensor that is in use, if its symmetries leave no doubt which that is."""
    spaces, *others = patterns
    moves = [permutation for permutation, _ in symbol.symmetry.generators()]
    moves += [symbol.conjugation] if symbol.conjugation else []
    is_fixed = all(tuple(spaces[slot] for slot in move) == spaces for move in moves)
    return spaces if is_fixed and not others else None


class Bindings:
    """The values for one evaluation. Derived arrays are made once, when first needed."""

    def __init__(
        self, terms: Iterable[Term], integrals: Integrals, tensors: Tensors, occupied: Occupied
    ) -> None:
        self.integrals = integrals
        self._given = {getattr(key, "name", key): value for key, value in (tensors or {}).items()}
        self._occupied = occupied
        self._patterns = space_patterns(terms)
        self._arrays: dict[Symbol, Array] = {}
        own = {symbol.name for symbol in self._patterns if not symbol.builtin}
        built_in = {s.name for s in self._patterns if s.builtin and s.power is None}
        if ignored := sorted(built_in.intersection(self._given) - own):
            raise InputError(
                f"{ignored[0]} comes from the integrals, and cannot be given in tensors"
            )

    def orbitals_in(self, space: int) -> slice | Array:
        """What selects a space from a full axis."""
        return slice(None) if space in (GENERAL, SPIN) else self._partition[space]

    def size(self, label: int) -> int:
        """The number of values that a label takes."""
        if label & 3 == SPIN:
            return 2
        return len(np.arange(self.integrals.orbitals)[self.orbitals_in(label & 3)])

    @cached_property
    def _partition(self) -> dict[int, slice | Array]:
        size, occupied = self.integrals.orbitals, self._occupied
        if occupied is None:
            raise InputError(
                "the expression has occupied or virtual indices: give occupied=, the number of "
                "occupied orbitals (they come first) or their list"
            )
        if isinstance(occupied, numbers.Integral):
            if not 0 <= int(occupied) <= size:
                raise InputError(f"occupied={occupied} does not fit {size} orbitals")
            return {OCCUPIED: slice(int(occupied)), VIRTUAL: slice(int(occupied), None)}
        chosen = list(occupied) if isinstance(occupied, Iterable) else [None]
        if len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(size)):
            raise InputError(f"occupied must list different orbitals from 0 to {size - 1}")
        listed = np.array(chosen, dtype=int)
        return {OCCUPIED: listed, VIRTUAL: np.setdiff1d(np.arange(size), listed)}

    def value(self, label: int) -> int:
        """The position that a definite orbital or spin has on a full axis."""
        if label & 3 != SPIN and value_of(label) >= self.integrals.orbitals:
            raise InputError(
                f"orbital {name_of(label)} is out of range: the integrals have "
                f"{self.integrals.orbitals}, numbered from 0"
            )
        return value_of(label)

    def scalar(self, coefficient: Scalar) -> Any:
        """A coefficient as a number; as a SymPy expression if the integrals are exact."""
        if isinstance(coefficient, sympy.Expr):
            values = {symbol: self._symbol_value(symbol) for symbol in coefficient.free_symbols}
            coefficient = substituted(coefficient, values)
        if self.integrals.dtype == object:
            return sympy.sympify(coefficient)
        try:
            number = complex(coefficient)
        except TypeError:
            raise InputError(f"the coefficient {coefficient} has no numerical value") from None
        return number if number.imag else number.real

    def _symbol_value(self, symbol: Any) -> Any:
        if symbol == K:
            return self.integrals.orbitals
        if symbol == OCCUPIED_COUNT:
            return self.size(OCCUPIED)
        if symbol == TOTAL_SPIN and symbol.name in self._given:
            count = as_count(self._symbol_value(N), "N")
            resolve_spin(count, self._given[symbol.name], None, self.integrals.orbitals)
        if symbol.name in self._given:
            return self._given[symbol.name]
        if symbol == N:
            return self.integrals.electron_count()
        if self.integrals.dtype == object:
            return symbol
        raise InputError(f"the symbol {symbol} has no value: give tensors={{{symbol.name!r}: ...}}")

    def operand(self, factor: Factor) -> tuple[Array, list[int]]:
        """The part of an array that an element runs over, and the labels of its axes."""
        symbol, labels = factor
        if symbol.conjugated:
            array, axes = self.operand(symbol.conjugate(labels))
            return np.conjugate(array), axes
        if symbol not in self._arrays:
            self._arrays[symbol] = self._builtin(symbol) if symbol.builtin else self._users(symbol)
        is_spin_delta = symbol.power == 0 and labels[0] & 3 == SPIN
        array = np.eye(2, dtype=int) if is_spin_delta else self._arrays[symbol]
        is_full = symbol.builtin or array.shape == self._full_shape(symbol)
        for axis, label in reversed(list(enumerate(labels))):
            before: tuple[Any, ...] = (slice(None),) * axis
            if is_value(label):
                array = array[(*before, self.value(label), ...)]
            elif is_full:
                array = array[(*before, self.orbitals_in(label & 3))]
        return array, [label for label in labels if not is_value(label)]

    def _full_shape(self, symbol: Symbol) -> tuple[int, ...]:
        shapes = {
            tuple(2 if space == SPIN else self.integrals.orbitals for space in spaces)
            for spaces in self._patterns[symbol]
        }
        if len(shapes) > 1:
            raise InputError(f"a slot of {symbol.name} holds a spin here and an orbital there")
        return shapes.pop()

    @cached_property
    def _half_transformed(self) -> tuple[Array, Array]:
        return self.integrals.half_transformed()

    def _builtin(self, symbol: Symbol) -> Array:
        integrals = self.integrals
        identity = np.eye(integrals.orbitals, dtype=int)
        if symbol.power is not None:
            exponent = Fraction(symbol.power, 2)
            return overlap_power(integrals.overlap, exponent) if exponent else identity
        match symbol.name:
            case "s":
                return np.asarray(integrals.overlap - identity)
            case "h" | "g":
                return integrals.hamiltonian_arrays()[symbol.name == "g"]
            case "h_tilde" | "g_tilde":
                return self._half_transformed[symbol.name == "g_tilde"]
            case "v_tilde":
                direct = self._half_transformed[1].transpose(0, 2, 1, 3)
                return np.asarray(direct - direct.transpose(0, 1, 3, 2))
            case "G":
                return integrals.generalized(self._symbol_value(N))
        raise InputError(f"the built-in tensor {symbol.name} has no array")

    def _users(self, symbol: Symbol) -> Array:
        name = symbol.name
        if name not in self._given:
            raise InputError(f"the tensor {name} has no array: give tensors={{{name!r}: ...}}")
        array = as_array(self._given[name], name)
        full = self._full_shape(symbol)
        if array.shape != full:
            spaces = only_block(symbol, self._patterns[symbol])
            block = full if spaces is None else tuple(map(self.size, spaces))
            if array.shape != block:
                either = f" or the block's {block}" if block != full else ""
                raise InputError(f"{name} has the shape {array.shape}; it needs {full}{either}")
        _check_symmetry(symbol, array)
        return array


def _check_symmetry(symbol: Symbol, array: Array) -> None:
    """The canonical form has used each declared symmetry, so an array without it would be wrong."""
    tolerance = 1e-8 * magnitude(array) + 1e-15

    def require(image: Array, claim: str) -> None:
        if image.shape != array.shape or not agree(array[None], image[None], tolerance):
            raise InputError(f"{symbol.name} was declared {claim}, but its array is not")

    for permutation, sign in symbol.symmetry.generators():
        require(sign * array.transpose(permutation), f"with the symmetry {(permutation, sign)}")
    if symbol.conjugation is not None and not is_exact(array):
        kind = "real" if symbol.conjugation == tuple(range(symbol.rank)) else "Hermitian"
        require(np.conjugate(array).transpose(symbol.conjugation), kind)
