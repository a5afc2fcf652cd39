"""Sums of terms: the values that users compute with."""

from collections.abc import Mapping
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any, TypeAlias

import sympy

from nonorth2q.algebra import printing
from nonorth2q.algebra.indices import Index, named_label
from nonorth2q.algebra.term.collector import MAX_TERMS, Collector, collect, too_many_terms
from nonorth2q.algebra.term.labels import NAMED, name_of
from nonorth2q.algebra.term.scalars import as_scalar, is_scalar, reciprocal, tidy
from nonorth2q.algebra.term.style import PLAIN, Style
from nonorth2q.algebra.term.terms import ONE, Terms, first_unused, labels_of, relabel, shifted
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError

if TYPE_CHECKING:
    from nonorth2q.algebra.tensors import Tensor

Operand: TypeAlias = Any  # an Expression, a number or a SymPy scalar
PICKLE_VERSION = 1


class Expression:
    """An immutable sum of products of coefficients, tensors and ladders.

    It is always in canonical form: deltas and overlap chains are contracted and like terms
    merged. So `==` sees through renamed sums, slot symmetries and changes of frame, but it never
    moves a creator past an annihilator; `normal_order` and `verify` do that.

    Build expressions from ladders, tensors and `Sum`; the constructor is internal.
    """

    # NumPy scalars must leave products with an expression to it.
    __array_ufunc__ = None

    def __init__(self, terms: Terms, style: Style = PLAIN) -> None:
        self._terms, self._style = terms, style

    @cached_property
    def free_indices(self) -> tuple[Index, ...]:
        """The indices that are not summed, sorted by name."""
        free = {label for term in self._terms for label in labels_of(term) if label >= NAMED}
        require_distinct_names(free)
        return tuple(Index(label) for label in sorted(free))

    @property
    def terms(self) -> tuple["Expression", ...]:
        """Each term as an expression of its own."""
        return tuple(Expression({term: c}, self._style) for term, c in self._terms.items())

    @property
    def tensors(self) -> "dict[str, Tensor]":
        """The tensors in the expression by name, without δ and the powers of S."""
        from nonorth2q.algebra.tensors import tensor_of

        symbols = (symbol.plain for factors, _ in self._terms for symbol, _ in factors)
        return {symbol.name: tensor_of(symbol) for symbol in symbols if symbol.power is None}

    def coefficient(self, term: Operand) -> Any:
        """The SymPy scalar by which `term`, an expression of one term, stands in this one."""
        wanted = as_expression(term)._terms
        if len(wanted) != 1:
            raise InputError(f"a coefficient belongs to one term, but this has {len(wanted)}")
        ((key, scale),) = wanted.items()
        return sympy.sympify(tidy(self._terms.get(key, 0) * reciprocal(scale)))

    def subs(self, replacements: Mapping[Any, Any]) -> "Expression":
        """Replace free indices, SymPy symbols and tensors, all at once.

        A tensor is replaced by a function of its indices, as in `{f: lambda p, q: h[q, p]}`.
        The replacement reaches into h̃, g̃ and G, which are then written out.
        """
        from nonorth2q.algebra.substitution import substitute

        return substitute(self, replacements)

    def multiply(self, other: Operand, *, max_terms: int = MAX_TERMS) -> "Expression":
        """`self * other`, under a chosen limit on the number of terms."""
        other = as_expression(other)
        style = self._style.merge(other._style)
        if not isinstance(self, Product) and not isinstance(other, Product):
            if min(len(self), len(other)) < 2:
                return Expression(_multiplied(self._terms, other._terms, max_terms), style)
            if len(self) * len(other) > max_terms:
                raise too_many_terms(max_terms)
        sides = [x.operands if isinstance(x, Product) else (x._terms,) for x in (self, other)]
        return Product(sides[0] + sides[1], style, max_terms)

    def __add__(self, other: Operand) -> "Expression":
        if not _is_operand(other):
            return NotImplemented
        other = as_expression(other)
        terms = dict(self._terms)
        for term, coefficient in other._terms.items():
            terms[term] = tidy(terms[term] + coefficient) if term in terms else coefficient
            if terms[term] == 0:
                del terms[term]
        return Expression(terms, self._style.merge(other._style))

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return self.multiply(-1)

    def __pos__(self) -> "Expression":
        return self

    def __sub__(self, other: Operand) -> "Expression":
        return self + -as_expression(other) if _is_operand(other) else NotImplemented

    def __rsub__(self, other: Operand) -> "Expression":
        return -self + as_expression(other) if _is_operand(other) else NotImplemented

    def __mul__(self, other: Operand) -> "Expression":
        return self.multiply(other) if _is_operand(other) else NotImplemented

    def __rmul__(self, other: Operand) -> "Expression":
        return as_expression(other).multiply(self) if _is_operand(other) else NotImplemented

    def __truediv__(self, other: Operand) -> "Expression":
        if not _is_operand(other):
            return NotImplemented
        divisor = as_expression(other)._terms
        if divisor.keys() - {ONE}:
            raise InputError("only a scalar can divide an expression, not a tensor or an operator")
        return self.multiply(reciprocal(divisor.get(ONE, 0)))

    def __pow__(self, exponent: int) -> "Expression":
        result = Expression({ONE: 1}, self._style)
        for _ in range(as_count(exponent, "the exponent")):
            result = result.multiply(self)
        return result

    def __len__(self) -> int:
        return len(self._terms)

    def __eq__(self, other: object) -> bool:
        if not _is_operand(other):
            return NotImplemented
        try:
            return self._terms == as_expression(other)._terms
        except InputError:
            return False

    def __hash__(self) -> int:
        if self._terms.keys() <= {ONE}:  # equal to a number, so it hashes like one
            return hash(self._terms.get(ONE, 0))
        return hash(frozenset(self._terms))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (PICKLE_VERSION, tuple(self._terms.items()), tuple(self._style))

    def __repr__(self) -> str:
        return printing.to_text(self._terms, self._style)

    def _latex(self, printer: object = None) -> str:
        return printing.to_latex(self._terms, self._style)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self._latex()}$"


class Product(Expression):
    """A product of sums, which is multiplied out only when its terms are asked for.

    `normal_order` never asks: it merges like terms after each operand, which is far less work.
    """

    def __init__(self, operands: tuple[Terms, ...], style: Style, max_terms: int) -> None:
        self.operands, self._style, self._max_terms = operands, style, max_terms

    @cached_property
    def _terms(self) -> Terms:  # type: ignore[override]
        return reduce(partial(_multiplied, max_terms=self._max_terms), self.operands)


def _multiplied(left: Terms, right: Terms, max_terms: int) -> Terms:
    for scalar, rest in ((right, left), (left, right)):
        if len(scalar) == 1 and ONE in scalar:
            return {
                term: c for term, value in rest.items() if (c := tidy(value * scalar[ONE])) != 0
            }
    if len(left) * len(right) > max_terms:
        raise too_many_terms(max_terms)
    offset = max(map(first_unused, left), default=0)
    partners = [(shifted(term, offset), c) for term, c in right.items()]
    total = Collector(max_terms)
    for (factors, ladders), coefficient in left.items():
        for (more_factors, more_ladders), scale in partners:
            total.add((factors + more_factors, ladders + more_ladders), coefficient * scale)
    return total.result()


def _restore(version: int, terms: Any, style: Any) -> Expression:
    if version > PICKLE_VERSION:
        raise InputError(f"this expression was pickled by a newer release, in format {version}")
    # The numbering of summed labels may differ between releases, so it is made anew.
    return Expression(collect(terms, max_terms=len(terms) + 1), Style(*style))


def _is_operand(value: object) -> bool:
    return isinstance(value, Expression) or is_scalar(value)


def as_expression(value: Operand) -> Expression:
    """`value`, which may be a plain scalar, as an expression."""
    if isinstance(value, Expression):
        return value
    if not is_scalar(value):
        raise InputError(f"expected an expression or a scalar, not {value!r}")
    if isinstance(value, sympy.Expr) and value.has(sympy.Indexed, sympy.KroneckerDelta):
        raise InputError(f"{value} carries indices; convert it with from_sympy")
    scalar = as_scalar(value)
    return Expression({ONE: scalar} if scalar != 0 else {})


def require_distinct_names(labels: set[int]) -> None:
    """Refuse two indices that would print alike but run over different spaces."""
    seen: dict[int, int] = {}
    for label in labels:
        if seen.setdefault(label >> 2, label) != label:
            raise InputError(f"two indices of different spaces are both called {name_of(label)}")


def Sum(x: Operand, *over: Index) -> Expression:
    """Σ x over each of the given indices, which run over their own spaces.

    The indices are bound: the same names can be used again, freely or in other sums.
    """
    x = as_expression(x)
    if len(over) == 1 and isinstance(over[0], tuple | list):
        over = tuple(over[0])
    bound = [named_label(index, "Sum") for index in over]
    if len(set(bound)) < len(bound):
        raise InputError(f"Sum was given the same index twice: {over}")
    require_distinct_names({index.label for index in x.free_indices}.union(bound))
    total = Collector(max(MAX_TERMS, len(x)))
    for term, coefficient in x._terms.items():
        fresh = first_unused(term)
        new = {label: fresh + 4 * n + (label & 3) for n, label in enumerate(bound)}
        absent = new.keys() - labels_of(term)
        total.add(relabel(term, new), coefficient, [(new[label],) * 2 for label in absent])
    return Expression(total.result(), x._style.merge(Style(names=tuple(bound))))
