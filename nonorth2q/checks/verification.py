"""A decision procedure for identities between operators."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import sympy

from nonorth2q.algebra.collector import MAX_TERMS, collect
from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.indices import DOWN, UP, Space
from nonorth2q.algebra.labels import GENERAL, OCCUPIED, VIRTUAL
from nonorth2q.algebra.ordering import normal_order, simplify
from nonorth2q.algebra.scalars import N, Scalar
from nonorth2q.algebra.substitution import (
    Formula,
    expand_definitions,
    expand_spin_sums,
    replace_factors,
    slot_labels,
)
from nonorth2q.algebra.terms import Factor, Term, Terms, dummies_of, relabel
from nonorth2q.checks.counterexamples import Counterexample, find_counterexample
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError
from nonorth2q.numeric.bindings import space_patterns
from nonorth2q.theory.integrals import CORE, ERI
from nonorth2q.theory.operators import lift

# Float coefficients that cancel to this fraction of the largest one differ only by rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, repr=False)
class Verdict:
    """True if the identity holds.

    Attributes:
        residual: lhs − rhs in normal order, in terms of the plain integrals; 0 if it holds.
    """

    residual: Expression
    _claim: tuple[Expression, Expression, Any, bool] = field(compare=False)

    def __bool__(self) -> bool:
        return self.residual == 0

    @cached_property
    def counterexample(self) -> Counterexample | None:
        """Numbers for which the two sides differ. None if it holds or none is small."""
        return None if self else find_counterexample(self.residual, *self._claim)

    def __repr__(self) -> str:
        if self:
            return "Verdict: the identity holds"
        example = self.counterexample or "No small counterexample was found."
        return f"Verdict: the identity fails\nlhs - rhs = {self.residual}\n{example}"


def verify(
    lhs: Operand,
    rhs: Operand = 0,
    electrons: Any = None,
    *,
    hermitian: bool = True,
    max_terms: int = MAX_TERMS,
) -> Verdict:
    """Decide whether lhs = rhs for every number of orbitals, overlap and value of each index.

    It sees through frames and the definitions of h̃, g̃ and G, and knows that spin has two values.

    Args:
        electrons: compare only on states with this many: an int, or the symbol `N` for every
            number at which the coefficients are finite.
        hermitian: whether h and (ik|jl) may be assumed to be Hermitian.
    """
    lhs, rhs = as_expression(lhs), as_expression(rhs)
    _require_distinct_tensors(lhs, rhs)
    if electrons is not None and not (isinstance(electrons, sympy.Symbol) and electrons == N):
        electrons = as_count(electrons, "electrons (unless it is the symbol nonorth2q.N)")
        lhs, rhs = lhs.subs({N: electrons}), rhs.subs({N: electrons})
    floats = [c for side in (lhs, rhs) for c in side._terms.values() if _is_float(c)]
    noise = _ROUNDING * max(map(abs, floats), default=0.0)

    def cleaned(terms: Terms) -> Expression:
        kept = {term: c for term, c in terms.items() if not (_is_float(c) and abs(c) <= noise)}
        return simplify(Expression(kept, difference._style))

    difference = normal_order(lhs - rhs, max_terms=max_terms)
    terms = expand_definitions(difference._terms)
    residual = cleaned(replace_factors(terms, _hermitian_integral) if hermitian else terms)
    if electrons is not None:
        residual = cleaned(_on_sector(residual, electrons))
    # What is left may still vanish, because sums over spaces and spins are not independent.
    independent = cleaned(_without_virtual_sums(residual._terms, max_terms))
    if all(cleaned(case) == 0 for case in _spin_cases(independent, max_terms)):
        residual = as_expression(0)
    return Verdict(residual, (lhs, rhs, electrons, hermitian))


def _is_float(value: Scalar) -> bool:
    return isinstance(value, float | complex)


def _require_distinct_tensors(*sides: Expression) -> None:
    symbols = space_patterns(term for side in sides for term in side._terms)
    names = [symbol.name for symbol in symbols if not symbol.builtin]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two tensors of different rank or symmetry are both called {name}")


def _hermitian_integral(factor: Factor) -> Formula | None:
    symbol = factor[0].plain
    if not factor[0].conjugated or symbol not in (CORE._symbol, ERI._symbol):
        return None
    slots = slot_labels(symbol.rank)
    bra_for_ket = tuple(slots[slot ^ 1] for slot in range(symbol.rank))
    return [((((symbol, bra_for_ket),), ()), 1)]


def _on_sector(x: Expression, electrons: Any) -> Terms:
    """An operator of one rank that acts like x, and is zero only if x is zero on the sector."""

    def rank(term: Term) -> int:
        return sum(not ladder[0] for ladder in term[1])

    terms = {t: c for t, c in x._terms.items() if electrons == N or rank(t) <= electrons}
    return lift(Expression(terms, x._style), max(map(rank, terms), default=0), electrons)._terms


def _without_virtual_sums(terms: Terms, max_terms: int) -> Terms:
    """Put Σ_a = Σ_p − Σ_i, which leaves sums that obey no relation."""

    def cases(term: Term, coefficient: Scalar) -> Iterator[tuple[Term, Scalar]]:
        virtual = [label for label in dummies_of(term) if label & 3 == VIRTUAL]
        for spaces in product((GENERAL, OCCUPIED), repeat=len(virtual)):
            new = {a: a - VIRTUAL + space for a, space in zip(virtual, spaces, strict=True)}
            yield relabel(term, new), coefficient * (-1) ** spaces.count(OCCUPIED)

    return collect((case for item in terms.items() for case in cases(*item)), max_terms)


def _spin_cases(x: Expression, max_terms: int) -> Iterator[Terms]:
    free = [index for index in x.free_indices if index.space is Space.SPIN]
    for values in product((UP, DOWN), repeat=len(free)):
        yield expand_spin_sums(x.subs(dict(zip(free, values, strict=True)))._terms, max_terms)
