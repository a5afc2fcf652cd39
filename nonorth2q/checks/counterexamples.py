"""Small numerical cases in which the two sides of a false identity differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import comb, prod
from typing import Any

import numpy as np
import sympy

from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.indices import DOWN, UP, Index, Orbital, Space
from nonorth2q.algebra.term.labels import OCCUPIED, SPIN, VIRTUAL, is_value, value_of
from nonorth2q.algebra.term.scalars import OCCUPIED_COUNT, K, N
from nonorth2q.algebra.term.terms import labels_of
from nonorth2q.checks.samples import random_integrals, random_overlap, random_tensor
from nonorth2q.errors import InputError
from nonorth2q.numeric.determinants.fock import FockAction
from nonorth2q.numeric.determinants.strings import addresses, occupations
from nonorth2q.numeric.formulas.bindings import space_patterns
from nonorth2q.orbitals.integrals import Integrals

_MOST_ENTRIES = 4_000_000
_SIZES_TRIED = 8


@dataclass(frozen=True, repr=False)
class Counterexample:
    """One matrix element in which two expressions differ.

    Attributes:
        integrals, tensors, occupied: the arguments of that name for `evaluate` and its kin.
        indices: the value of each free index, for `Expression.subs`.
        bra, ket: the filled Löwdin modes of two determinants.
    """

    lhs: Expression
    rhs: Expression
    integrals: Integrals
    tensors: dict[str, Any] = field(compare=False)
    occupied: int | None
    indices: dict[Index, Orbital]
    bra: tuple[int, ...]
    ket: tuple[int, ...]

    def replay(self) -> tuple[complex, complex]:
        """⟨bra|lhs|ket⟩ and ⟨bra|rhs|ket⟩, from explicit matrices and without Wick's theorem."""
        style = self.lhs._style.merge(self.rhs._style)
        values = []
        for side in (self.lhs, self.rhs):
            x = Expression(side.subs(self.indices)._terms, style)
            action = FockAction(x, self.integrals, self.tensors, self.occupied)
            row, column = (int(addresses(np.array(s, dtype=int))) for s in (self.bra, self.ket))
            ket = np.eye(comb(action.modes, len(self.ket)), 1, -column)
            reached = action.apply(len(self.ket), ket).get(len(self.bra))
            values.append(0j if reached is None else complex(reached[row, 0]))
        return values[0], values[1]

    def __repr__(self) -> str:
        setting = [f"K = {self.integrals.orbitals}", "random complex arrays"]
        setting += [f"{self.occupied} occupied"] * (self.occupied is not None)
        setting += [f"{index} = {value}" for index, value in self.indices.items()]
        setting += [f"{name} = {v:.6g}" for name, v in self.tensors.items() if np.ndim(v) == 0]
        left, right = self.replay()
        states = f"between the Löwdin determinants {list(self.bra)} and {list(self.ket)}, "
        return (
            f"Counterexample ({', '.join(setting)}): {states * bool(self.bra or self.ket)}"
            f"lhs = {left:.6g} but rhs = {right:.6g}"
        )


def find_counterexample(
    residual: Expression, lhs: Expression, rhs: Expression, electrons: Any, hermitian: bool
) -> Counterexample | None:
    """Try ever larger bases until the residual has an element that is not zero."""
    rng = np.random.default_rng(0)
    most = max(sum(not ladder[0] for ladder in ladders) for _, ladders in residual._terms)
    counts = [electrons] if isinstance(electrons, int) else range(most + 3 * (electrons == N) + 1)
    for setting in _settings(residual, lhs, rhs, electrons, hermitian, rng):
        for count in counts:
            tensors = setting.tensors | ({N.name: count} if electrons == N else {})
            try:
                found = _search(residual, replace(setting, tensors=tensors), count, rng)
            except InputError:  # a pole of a coefficient at this N, or arrays that are too large
                continue
            if found is not None:
                return found
    return None


def _settings(
    residual: Expression,
    lhs: Expression,
    rhs: Expression,
    electrons: Any,
    hermitian: bool,
    rng: np.random.Generator,
) -> Iterator[Counterexample]:
    """Random values for all that the expressions hold, with no states chosen yet."""
    terms = [item for x in (lhs, rhs, residual) for item in x._terms.items()]
    labels = {label for term, _ in terms for label in labels_of(term)}
    symbols = set().union(*(sympy.sympify(value).free_symbols for _, value in terms))
    patterns = space_patterns(term for term, _ in terms)
    if any(symbol.builtin and symbol.name == "G" for symbol in patterns):
        symbols.add(N)
    is_split = OCCUPIED_COUNT in symbols or any(n & 3 in (OCCUPIED, VIRTUAL) for n in labels)
    smallest = max([2, *(value_of(n) + 1 for n in labels if is_value(n) and n & 3 != SPIN)])
    if isinstance(electrons, int):
        smallest = max(smallest, electrons // (1 if residual._style.spin_orbitals else 2))

    for size in range(smallest, smallest + _SIZES_TRIED):
        if any(size**symbol.rank > _MOST_ENTRIES for symbol in patterns):
            return
        if any(symbol.builtin and symbol.power is None for symbol in patterns):
            integrals = random_integrals(size, rng, hermitian=hermitian)
        else:
            integrals = Integrals(random_overlap(size, rng))
        tensors = {
            s.name: _random_scalar(s, rng) for s in sorted(symbols - {K, OCCUPIED_COUNT}, key=str)
        }
        for symbol, spaces in patterns.items():
            if not symbol.builtin:
                shape = tuple(2 if space == SPIN else size for space in min(spaces))
                tensors[symbol.name] = random_tensor(symbol, shape, rng)
        splits = sorted(range(size + 1), key=lambda count: abs(2 * count - size))
        for occupied in splits if is_split else [None]:
            yield Counterexample(lhs, rhs, integrals, tensors, occupied, {}, (), ())


def _random_scalar(symbol: Any, rng: np.random.Generator) -> Any:
    sign = -1 if symbol.is_nonpositive else 1
    if symbol.is_integer:
        return sign * int(rng.integers(2, 7))
    real = 0.0 if symbol.is_imaginary else sign * float(rng.uniform(0.5, 2))
    return real if symbol.is_real else complex(real, rng.uniform(0.5, 2))


def _search(
    residual: Expression, setting: Counterexample, electrons: int, rng: np.random.Generator
) -> Counterexample | None:
    """The residual's largest element on this many electrons, if the sides really differ in it."""
    action = FockAction(residual, setting.integrals, setting.tensors, setting.occupied)
    size, modes, occupied = setting.integrals.orbitals, action.modes, setting.occupied or 0
    reach = max(sum(ladder[0] for ladder in ladders) for _, ladders in residual._terms)
    widest = max(comb(modes, n) for n in range(max(electrons - reach - 2, 0), electrons + 2))
    if electrons > modes or modes * widest**2 * len(residual) > 4 * _MOST_ENTRIES:
        return None
    choices: dict[Space, Sequence[Orbital]] = {
        Space.GENERAL: range(size),
        Space.OCCUPIED: range(occupied),
        Space.VIRTUAL: range(occupied, size),
        Space.SPIN: (UP, DOWN),
    }
    free = residual.free_indices
    everyone = {*setting.lhs.free_indices, *setting.rhs.free_indices}
    if not all(choices[index.space] for index in everyone):
        return None

    states = comb(modes, electrons)
    room = _MOST_ENTRIES // (widest * prod(len(choices[index.space]) for index in free))
    columns = np.sort(rng.permutation(states)[: max(room, 1)])
    results = action.apply(electrons, np.eye(states)[:, columns], [index.label for index in free])
    numbers = [abs(c) for c in residual._terms.values() if not isinstance(c, sympy.Expr)]
    smallest = float(min(numbers, default=1))
    for reached, array in results.items():
        *where, row, column = np.unravel_index(np.abs(array).argmax(), array.shape)
        indices = {index: choices[index.space][0] for index in sorted(everyone, key=repr)}
        indices |= {
            index: choices[index.space][int(n)] for index, n in zip(free, where, strict=True)
        }
        bra, ket = occupations(modes, reached)[row], occupations(modes, electrons)[columns[column]]
        found = replace(setting, indices=indices, bra=tuple(bra.tolist()), ket=tuple(ket.tolist()))
        left, right = found.replay()
        expected = complex(array[(*where, row, column)])
        # Rounding alone would not reproduce the residual, which was found another way.
        is_reproduced = abs(left - right - expected) < 1e-4 * abs(expected)
        if is_reproduced and abs(expected) > 1e-11 * max(abs(left), abs(right), smallest):
            return found
    return None
