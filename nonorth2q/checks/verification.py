"""A decision procedure for identities between operators."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import sympy

from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.indices import DOWN, UP, Space
from nonorth2q.algebra.ordering import normal_order, simplify
from nonorth2q.algebra.term.collector import MAX_TERMS, collect
from nonorth2q.algebra.term.definitions import (
    Formula,
    expand_definitions,
    expand_spin_sums,
    replace_factors,
    slot_labels,
)
from nonorth2q.algebra.term.labels import GENERAL, OCCUPIED, VIRTUAL
from nonorth2q.algebra.term.scalars import N, Scalar
from nonorth2q.algebra.term.terms import Factor, Term, Terms, dummies_of, relabel
from nonorth2q.checks.counterexamples import Counterexample, find_counterexample
from nonorth2q.checks.rounding import beyond_rounding, float_sizes
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError
from nonorth2q.numeric.formulas.bindings import space_patterns
from nonorth2q.theory.integral_tensors import CORE, ERI
from nonorth2q.theory.operators import lift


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
    Float coefficients count as equal where they differ only by their rounding.

    Args:
        electrons: compare only on states with this many: an int, or the symbol `N` for every
            number at which the coefficients are finite.
        hermitian: whether h and (ik|jl) may be assumed to be Hermitian.
    """
    lhs, rhs = as_expression(lhs), as_expression(rhs)
    _require_distinct_names(lhs, rhs, electrons)
    if electrons is not None and not (isinstance(electrons, sympy.Symbol) and electrons == N):
        electrons = as_count(electrons, "electrons (unless it is the symbol nonorth2q.N)")
        lhs, rhs = lhs.subs({N: electrons}), rhs.subs({N: electrons})
    difference = lhs - rhs

    def reduced(x: Expression) -> Expression:
        terms = expand_definitions(normal_order(x, max_terms=max_terms)._terms)
        terms = replace_factors(terms, _hermitian_integral) if hermitian else terms
        return simplify(Expression(terms, difference._style))

    residual, rng = reduced(difference), random.Random(0)
    sizes = [float_sizes(lhs, rng) + float_sizes(rhs, rng) for _ in range(2 if residual else 0)]
    sizes = [reduced(size) for size in sizes if size]
    if electrons is not None:
        residual, *sizes = _on_sector([residual, *sizes], electrons)
    if beyond_rounding(
        _independent(residual, residual, max_terms),
        [_independent(size, residual, max_terms) for size in sizes],
    ):
        kept = beyond_rounding(residual._terms, [size._terms for size in sizes])
        residual = Expression(kept or residual._terms, residual._style)
    else:
        residual = as_expression(0)
    return Verdict(residual, (lhs, rhs, electrons, hermitian))


def _require_distinct_names(lhs: Expression, rhs: Expression, electrons: Any) -> None:
    tensors = space_patterns([*lhs._terms, *rhs._terms])
    values = [electrons, *lhs._terms.values(), *rhs._terms.values()]
    scalars = set().union(*(v.free_symbols for v in values if isinstance(v, sympy.Expr)))
    for kind, names in (
        ("tensors of different rank or symmetry", [t.name for t in tensors if not t.builtin]),
        ("symbols with different assumptions", [s.name for s in scalars if not s.is_Dummy]),
    ):
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two {kind} are both called {repeated[0]}")


def _hermitian_integral(factor: Factor) -> Formula | None:
    symbol = factor[0].plain
    if not factor[0].conjugated or symbol not in (CORE._symbol, ERI._symbol):
        return None
    slots = slot_labels(symbol.rank)
    bra_for_ket = tuple(slots[slot ^ 1] for slot in range(symbol.rank))
    return [((((symbol, bra_for_ket),), ()), 1)]


def _on_sector(expressions: list[Expression], electrons: Any) -> list[Expression]:
    """Operators of one rank that act like these, and are zero only if these are on the sector."""

    def rank(term: Term) -> int:
        return sum(not ladder[0] for ladder in term[1])

    acting = [
        Expression(
            {t: c for t, c in x._terms.items() if electrons == N or rank(t) <= electrons}, x._style
        )
        for x in expressions
    ]
    highest = max((rank(term) for x in acting for term in x._terms), default=0)
    return [simplify(lift(x, highest, electrons)) for x in acting]


def _independent(x: Expression, model: Expression, max_terms: int) -> dict[Any, Scalar]:
    """The coefficients of terms that obey no relation, for each value of the model's free spins."""
    x = Expression(_without_virtual_sums(x._terms, max_terms))
    free = [index for index in model.free_indices if index.space is Space.SPIN]
    coefficients: dict[Any, Scalar] = {}
    for values in product((UP, DOWN), repeat=len(free)):
        case = expand_spin_sums(x.subs(dict(zip(free, values, strict=True)))._terms, max_terms)
        coefficients |= {(values, t): c for t, c in simplify(Expression(case))._terms.items()}
    return coefficients


def _without_virtual_sums(terms: Terms, max_terms: int) -> Terms:
    """Put Σ_a = Σ_p − Σ_i, which leaves sums that obey no relation."""

    def cases(term: Term, coefficient: Scalar) -> Iterator[tuple[Term, Scalar]]:
        virtual = [label for label in dummies_of(term) if label & 3 == VIRTUAL]
        for spaces in product((GENERAL, OCCUPIED), repeat=len(virtual)):
            new = {a: a - VIRTUAL + space for a, space in zip(virtual, spaces, strict=True)}
            yield relabel(term, new), coefficient * (-1) ** spaces.count(OCCUPIED)

    return collect((case for item in terms.items() for case in cases(*item)), max_terms)
