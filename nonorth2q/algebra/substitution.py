"""`Expression.subs`: the replacement of free indices, scalars and tensors."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import sympy

from nonorth2q.algebra.expression import Expression, as_expression
from nonorth2q.algebra.indices import Index, label_of, named_label
from nonorth2q.algebra.tensors import Tensor
from nonorth2q.algebra.term.collector import collect
from nonorth2q.algebra.term.definitions import (
    Formula,
    conjugate_formula,
    expand_definitions,
    replace_factors,
    slot_labels,
)
from nonorth2q.algebra.term.labels import FIXED, GENERAL, SPIN, is_value, name_label, value_of
from nonorth2q.algebra.term.scalars import as_scalar, is_scalar, substituted
from nonorth2q.algebra.term.style import Style
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.terms import Factor, Terms, relabel
from nonorth2q.errors import InputError

_SERIAL = count()


def substitute(x: Expression, replacements: Mapping[Any, Any]) -> Expression:
    """x with indices and scalars replaced, and then its tensors."""
    labels: dict[int, int] = {}
    scalars: dict[Any, Any] = {}
    functions: dict[Symbol, Callable[..., Any]] = {}
    for old, new in replacements.items():
        if isinstance(old, Index):
            labels[named_label(old, "subs")] = _checked_label(old, new)
        elif isinstance(old, Tensor) and callable(new):
            functions[old._symbol] = new
        elif isinstance(old, sympy.Symbol) and is_scalar(new):
            scalars[old] = sympy.sympify(as_scalar(new))
        else:
            raise InputError(
                f"cannot replace {old!r} by {new!r}: an index takes an index, a SymPy symbol "
                "a scalar, and a tensor a function of its indices"
            )

    present = {symbol.plain for factors, _ in x._terms for symbol, _ in factors}
    for symbol in functions.keys() - present:
        if any(other.name == symbol.name and not other.builtin for other in present):
            raise InputError(
                f"the tensor {symbol.name} in the expression has another symmetry than the one to "
                f"replace; take it from x.tensors[{symbol.name!r}]"
            )

    def hides_a_target(symbol: Symbol) -> bool:
        """Whether the definition of a tensor such as G holds something that is replaced."""
        formula = symbol.builtin.definition if symbol.builtin else ()
        inner = [part for (factors, _), _ in formula for part, _ in factors]
        return symbol.plain not in functions and (
            any(isinstance(value, sympy.Expr) and value.has(*scalars) for _, value in formula)
            or any(part in functions or hides_a_target(part) for part in inner)
        )

    terms = expand_definitions(x._terms, hides_a_target) if scalars or functions else x._terms
    terms = collect((relabel(t, labels), substituted(c, scalars)) for t, c in terms.items())
    return (
        _replace_tensors(terms, x._style, functions) if functions else Expression(terms, x._style)
    )


def _checked_label(old: Index, new: object) -> int:
    label = label_of(new)
    # Terms were dropped because of a restricted space, so such an index must keep it.
    spaces = {old.label & 3, label & 3}
    narrows = old.label & 3 == GENERAL or not isinstance(new, Index)
    if len(spaces) > 1 and (SPIN in spaces or not narrows):
        raise InputError(f"cannot replace {old} by {new}: they run over different spaces")
    return label


def _replace_tensors(
    terms: Terms, style: Style, functions: dict[Symbol, Callable[..., Any]]
) -> Expression:
    def rule(factor: Factor) -> Formula | None:
        nonlocal style
        symbol, labels = factor
        if symbol.plain not in functions:
            return None
        # A summed index gets a name that no other call, even one inside this one, can have.
        named = {n: name_label(f"summed {next(_SERIAL)}", n & 3) for n in labels if n < FIXED}
        arguments = [
            value_of(n) if is_value(n) and n & 3 != SPIN else Index(named.get(n, n)) for n in labels
        ]
        value = as_expression(functions[symbol.plain](*arguments))
        if any(ladders for _, ladders in value._terms):
            raise InputError(f"the replacement of the tensor {symbol.name} holds operators")
        style = style.merge(value._style)
        slots = slot_labels(len(labels))
        back = {name: slots[labels.index(label)] for label, name in named.items()}
        formula = [(relabel(term, back), c) for term, c in value._terms.items()]
        return conjugate_formula(formula) if symbol.conjugated else formula

    terms = replace_factors(terms, rule)
    return Expression(terms, style)
