"""Telling what is left of an identity from the rounding of its float coefficients.

Every step of `verify` is linear. So if each float is replaced by a random multiple of its size,
the same steps show how large the parts were that cancelled in each term of the result.
"""

import random
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

import sympy

from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.term.scalars import Scalar, tidy

Key = TypeVar("Key")

ROUNDING = 1e-13


def float_sizes(x: Expression, rng: random.Random) -> Expression:
    """The terms of x that hold floats, with an exact random multiple of its size for each float."""

    def scrambled(value: Scalar) -> Fraction:
        return Fraction(float(abs(value))) * Fraction(rng.randint(512, 1536), 1024)

    terms = {}
    for term, value in x._terms.items():
        if isinstance(value, float | complex):
            terms[term] = scrambled(value)
        elif isinstance(value, sympy.Expr) and (floats := sorted(value.atoms(sympy.Float))):
            terms[term] = tidy(value.xreplace({f: sympy.Rational(scrambled(f)) for f in floats}))
    return Expression(terms, x._style)


def beyond_rounding(
    values: Mapping[Key, Scalar], sizes: Sequence[Mapping[Key, Scalar]]
) -> dict[Key, Scalar]:
    """The values that are more than the rounding of their sizes."""
    return {
        key: value
        for key, value in values.items()
        if not _magnitude(value)
        <= ROUNDING * max((_magnitude(s.get(key, 0)) for s in sizes), default=-1)
    }


def _magnitude(value: Scalar) -> float:
    if not isinstance(value, sympy.Expr):
        return float(abs(value))
    # Each symbol takes a value of its own, at which no ordinary formula has a zero or a pole.
    point = {symbol: random.Random(symbol.name).uniform(3, 4) for symbol in value.free_symbols}
    try:
        return abs(complex(value.xreplace(point)))
    except TypeError:
        return float("nan")
