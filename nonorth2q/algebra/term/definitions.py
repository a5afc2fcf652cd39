"""Replacement of tensors by formulas, and of summed spins by their two values."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeAlias

from nonorth2q.algebra.term.collector import MAX_TERMS, collect
from nonorth2q.algebra.term.labels import SPIN, SPIN_VALUES, name_label
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.symbols import DELTA, Symbol
from nonorth2q.algebra.term.terms import (
    Factor,
    Term,
    Terms,
    conjugate_factors,
    dummies_of,
    first_unused,
    relabel,
    shifted,
)

Formula: TypeAlias = Sequence[tuple[Term, Scalar]]


def slot_labels(rank: int) -> tuple[int, ...]:
    """The labels in which a definition is written. No index of a user can have such a name."""
    return tuple(name_label(f"slot {slot}") for slot in range(rank))


def replace_factors(terms: Terms, rule: Callable[[Factor], Formula | None]) -> Terms:
    """Replace each factor by its formula in the `slot_labels`, or keep it where that is None."""

    def expansions(term: Term, coefficient: Scalar) -> Iterator[tuple[Term, Scalar]]:
        choices = [rule(factor) for factor in term[0]]
        kept = tuple(f for f, formula in zip(term[0], choices, strict=True) if formula is None)
        replaced = [f for f, formula in zip(term[0], choices, strict=True) if formula is not None]
        for parts in product(*(formula for formula in choices if formula is not None)):
            factors, scale, offset = kept, coefficient, first_unused(term)
            for (_, labels), (part, weight) in zip(replaced, parts, strict=True):
                slots = dict(zip(slot_labels(len(labels)), labels, strict=True))
                factors += relabel(shifted(part, offset), slots)[0]
                offset += first_unused(part)
                scale = scale * weight
            result = (factors, term[1])
            # A formula need not depend on every index, but its sum must still be done.
            lost = set(dummies_of(term)).difference(dummies_of(result))
            yield (factors + tuple((DELTA, (i, i)) for i in lost), term[1]), scale

    return collect(pair for item in terms.items() for pair in expansions(*item))


def conjugate_formula(formula: Formula) -> Formula:
    """The complex conjugate of a formula without ladders."""
    return [((conjugate_factors(term[0]), ()), value.conjugate()) for term, value in formula]


def expand_definitions(terms: Terms, wanted: Callable[[Symbol], bool] = bool) -> Terms:
    """Write the wanted ones of the defined tensors, such as g̃ and G, in terms of basic ones."""

    def definition(factor: Factor) -> Formula | None:
        symbol = factor[0]
        if not (symbol.builtin and symbol.builtin.definition and wanted(symbol)):
            return None
        formula = symbol.builtin.definition
        return conjugate_formula(formula) if symbol.conjugated else formula

    while any(definition(factor) for term in terms for factor in term[0]):
        terms = replace_factors(terms, definition)
    return terms


def expand_spin_sums(terms: Terms, max_terms: int = MAX_TERMS) -> Terms:
    """Write out each sum over spin as up plus down."""

    def cases(term: Term) -> Iterator[Term]:
        summed = [label for label in dummies_of(term) if label & 3 == SPIN]
        for values in product(SPIN_VALUES, repeat=len(summed)):
            yield relabel(term, dict(zip(summed, values, strict=True)))

    return collect(((case, c) for term, c in terms.items() for case in cases(term)), max_terms)
