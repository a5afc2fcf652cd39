"""Scalars as they are read, within limits that keep a short text from asking for endless work."""

import math
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from nonorth2q.errors import InputError, LimitError

MOST_DIGITS = 4000
HIGHEST_POWER = 10_000
MOST_MONOMIALS = 5000
LARGEST_ARGUMENT = 100  # of a function that is not elementary, such as a factorial
HIGHEST_DEGREE = 12  # of an orthogonal polynomial

_WITH_LIMITS = (sympy.Derivative, sympy.Integral, sympy.Subs, sympy.Sum, sympy.Product)
_ELEMENTARY = ("sympy.functions.elementary", "sympy.concrete", "sympy.integrals", "sympy.core")
_SYMPY_FAULTS = (
    *(TypeError, ValueError, ArithmeticError, AttributeError, LookupError, NotImplementedError),
    *(RecursionError, sympy.BasePolynomialError),
)


def number(text: str) -> Any:
    """A whole number, a fraction such as ½, or a float, which a final j makes imaginary."""
    if len(text) > MOST_DIGITS:
        raise LimitError(f"a number can have {MOST_DIGITS} digits, and this has more")
    if not text.isascii():
        return sympy.Rational(Fraction(unicodedata.numeric(text)).limit_denominator(10))
    digits, unit = text.removesuffix("j"), sympy.I if text.endswith("j") else 1
    if digits.isdigit():
        return sympy.Integer(int(digits)) * unit
    value = float(digits)
    if math.isinf(value) or (not value and digits.lower().partition("e")[0].strip("0.")):
        raise InputError(f"{text} is beyond the range of a float")
    return sympy.Float(value) * unit


def power(base: Any, exponent: Any) -> Any:
    """base to the exponent."""
    _require_small(exponent, HIGHEST_POWER, "an exponent")
    largest = max([1, *(abs(n) for n in exponent.atoms(sympy.Number))])
    if _digits(base) * largest > MOST_DIGITS:
        raise LimitError(f"a number can have {MOST_DIGITS} digits, and this power may have more")
    if base == 0 and exponent.is_negative:
        raise InputError("this divides by zero")
    return computed(sympy.Pow, base, exponent)


def call(function: Any, arguments: list[Any]) -> Any:
    """The value of one of SymPy's functions, or of an undefined one."""
    together = sympy.Tuple(*arguments)
    if function not in _WITH_LIMITS and any(isinstance(x, sympy.Tuple) for x in arguments):
        raise InputError(f"{function.__name__} takes no list in parentheses")
    if str(function.__module__).endswith("polynomials"):
        _require_small(together, HIGHEST_DEGREE, f"an argument of {function.__name__}")
    elif function is sympy.binomial:
        _require_small(together, HIGHEST_POWER, "an argument of binomial")
    elif function is sympy.exp and together.has(sympy.log):
        _require_small(together, HIGHEST_POWER, "an exponent")
    elif function in (sympy.Derivative, sympy.Product) or not (
        function.__module__ is None or function.__module__.startswith(_ELEMENTARY)
    ):
        _require_small(together, LARGEST_ARGUMENT, f"an argument of {function.__name__}")
    if function in (sympy.sqrt, sympy.cbrt) and len(arguments) > 1:
        raise InputError(f"{function.__name__} takes one argument")
    result = computed(function, *arguments)
    if not isinstance(result, sympy.Expr):
        raise InputError(f"{function.__name__} does not give a number here")
    return result


def computed(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a step in SymPy, whose many ways to object all become `InputError`."""
    try:
        result = function(*arguments)
        if isinstance(result, sympy.Expr):
            _require_workable(result)
    except InputError:
        raise
    except _SYMPY_FAULTS as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"this has no value: {reason}") from None
    return result


def _require_small(e: Any, largest: int, what: str) -> None:
    if any(not n.is_finite or abs(n) > largest for n in e.atoms(sympy.Number)):
        raise LimitError(f"{what} can hold no number beyond {largest:,}")


def _digits(e: Any) -> float:
    sizes = [math.log10(max(abs(n.p), n.q)) for n in e.atoms(sympy.Rational)]
    sizes += [abs(n._mpf_[2] + n._mpf_[3]) * math.log10(2) for n in e.atoms(sympy.Float)]
    return max(sizes, default=0.0)


class _Size(NamedTuple):
    """Bounds for a scalar as one expanded fraction."""

    above: int
    below: int
    degree: int


def _require_workable(e: Any) -> None:
    if e.has(sympy.nan, sympy.zoo):
        raise InputError("this is not a finite number")
    if _digits(e) > MOST_DIGITS:
        raise LimitError(f"a number can have {MOST_DIGITS} digits, and this has more")
    variables: set[Any] = set()
    size = _size(e, variables)
    # A sum that is written out in full costs no more than it took to read.
    room = MOST_MONOMIALS + sum(len(part.args) for part in e.atoms(sympy.Add))
    if size.degree > HIGHEST_POWER:
        raise LimitError(f"a coefficient can be of degree {HIGHEST_POWER:,}, and no higher")
    if min(max(size[:2]), math.comb(size.degree + len(variables), size.degree)) > room:
        raise LimitError(f"a coefficient can expand to {MOST_MONOMIALS:,} terms, and no more")


def _size(e: Any, variables: set[Any]) -> _Size:
    if e.is_Number:
        return _Size(1, 1, 0)
    if e.is_Pow and (whole := e.exp.as_coeff_Add()[0]).is_Rational and abs(whole) >= 1:
        base, n = _size(e.base, variables), abs(int(whole))
        above, below = (min(math.comb(min(side, 10**4) + n - 1, n), 10**12) for side in base[:2])
        above, below = (above, below) if whole > 0 else (below, above)
        return _Size(above, below, base.degree * n)
    if not (e.is_Add or e.is_Mul):
        variables.add(e)
        return _Size(1, 1, 1)
    parts = [_size(part, variables) for part in e.args]
    common = math.prod(part.below for part in parts)
    if e.is_Mul:
        return _Size(math.prod(p.above for p in parts), common, sum(p.degree for p in parts))
    degree = max(p.degree for p in parts) + sum(p.degree for p in parts if p.below > 1)
    return _Size(sum(part.above for part in parts) * common, common, degree)
