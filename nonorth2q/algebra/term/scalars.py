"""Coefficients: ints and fractions wherever possible, else floats or SymPy expressions."""

import cmath
import numbers
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy

from nonorth2q.errors import InputError

Scalar: TypeAlias = Any

K = sympy.Symbol("K", integer=True, positive=True)
N = sympy.Symbol("N", integer=True, nonnegative=True)
SPIN = sympy.Symbol("S", nonnegative=True)
OCCUPIED_COUNT = sympy.Symbol("n_o", integer=True, nonnegative=True)

# By space: what a sum over nothing gives.
DIMENSIONS = (K, OCCUPIED_COUNT, K - OCCUPIED_COUNT, 2)


def is_scalar(value: object) -> bool:
    """Whether `as_scalar` takes `value`."""
    return isinstance(value, numbers.Complex | sympy.Expr)


def as_scalar(value: Any) -> Scalar:
    """`value` as a coefficient. Floats such as 0.5 and 0.25, which are exact, become fractions."""
    if isinstance(value, sympy.Expr):
        if not value.is_commutative:
            raise InputError(f"{value} does not commute; convert operators with from_sympy")
        if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise InputError(f"a coefficient must be finite, not {value}")
        value = tidy(value)
        return as_scalar(value) if isinstance(value, float | complex) else value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, Fraction):
        return tidy(value)
    number = complex(value)
    if not cmath.isfinite(number):
        raise InputError(f"a coefficient must be finite, not {value}")
    if not ((number.real * 1024).is_integer() and (number.imag * 1024).is_integer()):
        return number if number.imag else number.real
    real, imaginary = Fraction(number.real), Fraction(number.imag)
    return tidy(real + sympy.I * imaginary if imaginary else real)


def tidy(value: Scalar) -> Scalar:
    """The one form in which a coefficient is stored, so that equal ones compare equal."""
    kind = type(value)
    if kind is int or kind is float or kind is complex:
        return value
    if kind is Fraction:
        return value.numerator if value.denominator == 1 else value
    return _tidy_symbolic(value)


@lru_cache(maxsize=4096, typed=True)
def _tidy_symbolic(value: Any) -> Scalar:
    divides = any(power.exp.is_negative and not power.is_number for power in value.atoms(sympy.Pow))
    value = _cancelled(value) if divides else sympy.expand(value)
    if value.is_Rational:
        return tidy(Fraction(int(value.p), int(value.q)))
    if value.is_number and value.has(sympy.Float):
        number = complex(value)
        return number if number.imag else number.real
    return value


def _cancelled(value: Any) -> Any:
    """One fraction in lowest terms. Polynomial arithmetic is many times faster than `cancel`."""
    if not _is_rational(value):
        value = sympy.cancel(value)
    if _is_rational(value):
        symbols = sorted(value.free_symbols, key=sympy.default_sort_key)
        value = sympy.field(symbols, sympy.QQ)[0].from_expr(value).as_expr() if symbols else value
    return sympy.expand(value) if sympy.denom(value).is_number else value


def reciprocal(value: Scalar) -> Scalar:
    """1/value, exact for exact values."""
    if value == 0:
        raise ZeroDivisionError("division of an expression by zero")
    return tidy(Fraction(1, value) if isinstance(value, int) else 1 / value)


def simplified(value: Scalar) -> Scalar:
    """The coefficient after SymPy's slower simplifications, which find hidden zeros."""
    if not isinstance(value, sympy.Expr):
        return value
    if value.has(sympy.binomial):
        # Gamma functions show a zero, but bring poles that the binomials do not have.
        as_gammas = sympy.expand_func(value.rewrite(sympy.gamma))
        return 0 if sympy.expand(sympy.numer(sympy.together(as_gammas))) == 0 else value
    return value if _is_rational(value) else _simplify(value)


def _is_rational(value: Any) -> bool:
    """Whether it is a ratio of polynomials in plain symbols, with fractions as coefficients."""
    return all(
        part.is_Rational
        or part.is_Symbol
        or part.is_Add
        or part.is_Mul
        or (part.is_Pow and part.exp.is_Integer)
        for part in sympy.preorder_traversal(value)
    )


def _simplify(value: Any) -> Scalar:
    simple = sympy.simplify(value)
    if simple.has(sympy.conjugate, sympy.Abs) and sympy.simplify(sympy.expand_complex(simple)) == 0:
        return 0
    return 0 if simple.is_number and simple.equals(0) else tidy(simple)


def substituted(value: Scalar, values: dict[Any, Any]) -> Scalar:
    """The coefficient with some symbols replaced."""
    if not isinstance(value, sympy.Expr):
        return value
    result = sympy.sympify(
        value.xreplace({s: sympy.sympify(as_scalar(v)) for s, v in values.items()})
    )
    if result.has(sympy.nan, sympy.zoo):
        at = ", ".join(f"{s} = {v}" for s, v in values.items() if value.has(s))
        raise InputError(f"the coefficient {value} is not finite at {at}")
    return tidy(result)
