"""Traces over the states of K orbitals, N electrons, total spin S and one value of M.

Such a trace is the one over the determinants with M = S less the one over those with M = S + 1.
Over determinants, a normal-ordered string contributes when its creators restore what its
annihilators took, and the other electrons can then be placed in a binomial number of ways.
"""

from collections import Counter
from concurrent.futures import Executor
from fractions import Fraction
from functools import cache
from math import comb
from typing import Any, NamedTuple

import sympy

from nonorth2q.algebra.expression import Expression, Operand, Sum, as_expression
from nonorth2q.algebra.indices import DOWN, UP, Space, indices
from nonorth2q.algebra.ladders import b_dag, b_tilde
from nonorth2q.algebra.ordering import commutator, ordered_terms
from nonorth2q.algebra.tensors import Tensor, builtin_tensor
from nonorth2q.algebra.term.collector import MAX_TERMS, Collector, Work
from nonorth2q.algebra.term.definitions import expand_spin_sums
from nonorth2q.algebra.term.labels import (
    FIXED,
    LARGEST_VALUE,
    SPIN_VALUES,
    is_value,
    value_label,
    value_of,
)
from nonorth2q.algebra.term.labels import SPIN as SPIN_SPACE
from nonorth2q.algebra.term.scalars import SPIN, K, N, Scalar, as_scalar, tidy
from nonorth2q.algebra.term.symbols import overlap_symbol
from nonorth2q.algebra.term.terms import Ladder, Term, Terms, labels_of
from nonorth2q.algebra.wick.vacuum import Vacuum
from nonorth2q.counts import as_count, as_spin, resolve_spin
from nonorth2q.errors import InputError
from nonorth2q.theory.references import pairings

# Stands for `placements(up, down)` while terms merge, which keeps SymPy out of the inner loop.
_PLACEMENTS = builtin_tensor(Tensor("placements", 2), "", "")._symbol
# Its counts are held as orbital numbers, from the top down, where no δ of a user can reach them.
_COUNT = LARGEST_VALUE


class SpinSpace(NamedTuple):
    """K, and the electrons of each spin at M = S: ints, or SymPy expressions."""

    orbitals: Any
    up: Any
    down: Any

    @classmethod
    def of(cls, orbitals: Any, electrons: Any, spin: Any) -> "SpinSpace":
        """Refuse the numbers that no state has."""
        orbitals = orbitals if _is_symbolic(orbitals) else as_count(orbitals, "orbitals", 1)
        spin = spin if _is_symbolic(spin) else as_spin(spin)
        if not _is_symbolic(electrons):
            electrons = as_count(electrons, "electrons")
            room = max(electrons, 1) if _is_symbolic(orbitals) else orbitals
            counts = resolve_spin(electrons, None if _is_symbolic(spin) else spin, None, room)
            if not _is_symbolic(spin):
                return cls(orbitals, *counts)
        half, spin = sympy.sympify(electrons) / 2, sympy.sympify(as_scalar(spin))
        return cls(orbitals, half + spin, half - spin)

    def placements(self, up: int, down: int) -> Scalar:
        """The trace of the occupations of `up` and `down` different spin orbitals."""
        return sum(
            sign
            * _binomial(self.orbitals - up, self.up + shift - up)
            * _binomial(self.orbitals - down, self.down - shift - down)
            for shift, sign in ((0, 1), (1, -1))
        )

    def mean_placements(self, up: int, down: int) -> Scalar:
        """`placements` divided by the dimension; for symbols, as a rational function."""
        if not any(map(_is_symbolic, self)):
            return Fraction(self.placements(up, down), self.placements(0, 0))
        size, a, b = map(sympy.sympify, self)

        def falling(top: Any, length: int) -> Any:
            return sympy.Mul(*(top - n for n in range(length)))

        raised = (
            (size - a) * b / ((a + 1) * (size - b + 1))
        )  # determinants at M + 1, over those at M
        ways = falling(a, up) * falling(b, down) - raised * falling(a + 1, up) * falling(
            b - 1, down
        )
        if (rooms := falling(size, up) * falling(size, down)) == 0:
            return 0
        return tidy(ways / (rooms * (1 - raised)))


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, sympy.Expr) and bool(value.free_symbols)


def _binomial(top: Any, bottom: Any) -> Any:
    if isinstance(top, int) and isinstance(bottom, int):
        return comb(top, bottom) if 0 <= bottom <= top else 0
    return sympy.binomial(top, bottom)


def spin_space_dimension(orbitals: Any = K, electrons: Any = N, spin: Any = SPIN) -> Any:
    """The Weyl–Paldus dimension (2S+1)/(K+1) · C(K+1, N/2−S) · C(K+1, N/2+S+1).

    It counts the states of one M. Numbers give an int, and symbols a SymPy expression.
    """
    size, up, down = SpinSpace.of(orbitals, electrons, spin)
    states = (up - down + 1) * _binomial(size + 1, down) * _binomial(size + 1, up + 1)
    return states // (size + 1) if isinstance(states, int) else states / (size + 1)


def trace(
    x: Operand,
    orbitals: Any = K,
    electrons: Any = N,
    spin: Any = SPIN,
    *,
    normalized: bool = False,
    executor: Executor | None = None,
    max_terms: int = MAX_TERMS,
) -> Expression:
    """The trace of a spin-free x over the states of total spin S with one value of M.

    Numbers give exact rational coefficients. Symbols give products of binomials, which hold for
    every K, N and S that has a state. With `normalized` the trace is divided by the dimension;
    for symbols that is a rational function, which needs K to be at least the rank of x.
    """
    space, x = SpinSpace.of(orbitals, electrons, spin), as_expression(x)
    if x._style.spin_orbitals:
        raise InputError("a spin trace needs spatial orbitals: give each ladder a spin, or use E")
    given = {K: orbitals, N: electrons, SPIN: spin}
    values = {symbol: value for symbol, value in given.items() if value != symbol}
    work = Work(executor, max_terms)
    terms = ordered_terms(x, Vacuum.BARE, work)
    numbered = [n for term in terms for n in labels_of(term) if is_value(n) and n & 3 != SPIN_SPACE]
    if numbered and not _is_symbolic(orbitals) and value_of(max(numbered)) >= orbitals:
        raise InputError(
            f"orbital {value_of(max(numbered))} is out of range for {orbitals} orbitals"
        )
    jobs = [
        (term, coefficient)
        for term, coefficient in _checked_spin_free(Expression(terms, x._style)).items()
        if _is_symbolic(electrons) or len(term[1]) <= 2 * electrons
    ]
    # The values go in last, because each closed loop of orbital indices brings a factor of K.
    closed = Expression(work.gather(_add_closed_strings, jobs, "Tracing"))
    weight = cache(space.mean_placements if normalized else space.placements)
    total = Collector(max_terms)
    for (factors, _), coefficient in (closed.subs(values) if values else closed)._terms.items():
        (counts,) = (labels for symbol, labels in factors if symbol == _PLACEMENTS)
        rest = tuple(factor for factor in factors if factor[0] != _PLACEMENTS)
        total.add((rest, ()), coefficient * weight(*(_COUNT - value_of(n) for n in counts)))
    return Expression(total.result(), x._style)


def _checked_spin_free(x: Expression) -> Terms:
    """The terms of x, each either an E or with all its spins written out."""
    if any(index.space is Space.SPIN for index in x.free_indices):
        raise InputError("a spin trace needs a spin-free operator, but a spin index is left free")

    def is_replacement(term: Term) -> bool:
        spins = sorted(label for label in labels_of(term) if label & 3 == SPIN_SPACE)
        sides = [sorted(s for dagger, _, _, s in term[1] if dagger == side) for side in (0, 1)]
        return sides[0] == sides[1] == sorted(set(spins)) == spins[::2] and all(
            spin < FIXED for spin in spins
        )

    terms = {term: c for term, c in x._terms.items() if is_replacement(term)}
    others = expand_spin_sums({term: c for term, c in x._terms.items() if term not in terms})
    (i,) = indices("i")
    for created, removed in ((UP, DOWN), (DOWN, UP)):
        flip = Sum(b_dag(i, created) * b_tilde(i, removed), i)
        if others and commutator(Expression(others, x._style), flip) != 0:
            raise InputError(
                "a spin trace needs a spin-free operator, but this one does not commute with "
                "Ŝ₊ and Ŝ₋"
            )
    return terms | others


def _add_closed_strings(job: tuple[Term, Scalar], total: Collector) -> None:
    (factors, ladders), coefficient = job
    for pairs, sign in pairings(ladders):
        links = tuple(
            (overlap_symbol(creator[1] + partner[1]), (partner[2], creator[2]))
            for creator, partner in pairs
        )
        for up, ways in _count_up_spins(pairs).items():
            counts = (value_label(_COUNT - up), value_label(_COUNT - len(pairs) + up))
            total.add(((*factors, *links, (_PLACEMENTS, counts)), ()), coefficient * (sign * ways))


def _count_up_spins(pairs: list[tuple[Ladder, Ladder]]) -> Counter[int]:
    """In how many ways each number of pairs can be up, if partners have equal spins."""
    spins = [(creator[3], partner[3]) for creator, partner in pairs]
    if any(spin >= FIXED for spin, _ in spins):
        is_possible = all(first == second for first, second in spins)
        return Counter([sum(spin == SPIN_VALUES[0] for spin, _ in spins)] * is_possible)
    ways, follower = Counter([0]), dict(spins)
    while follower:
        spin, length = next(iter(follower)), 0
        while spin in follower:
            spin, length = follower.pop(spin), length + 1
        ways += Counter({up + length: count for up, count in ways.items()})
    return ways
