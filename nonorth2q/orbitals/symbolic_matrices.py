"""Functions of small SymPy matrices."""

from collections.abc import Callable
from typing import Any

import sympy

from nonorth2q.errors import LimitError


def with_real_symbols(function: Callable[[Any], Any], overlap: Any) -> Any:
    """function(overlap), with plain symbols read as real where S is Hermitian only then.

    A plain symbol is complex to SymPy, but whoever writes [[1, s], [s, 1]] means it real.
    """
    if is_hermitian(overlap):
        return function(overlap)
    real = {s: sympy.Dummy(s.name, real=True) for s in overlap.free_symbols if s.is_real is None}
    result = function(overlap.xreplace(real))
    return result if isinstance(result, bool) else result.xreplace({v: k for k, v in real.items()})


def is_hermitian(matrix: Any) -> bool:
    """Whether the matrix is sure to equal its adjoint."""
    return bool((matrix - matrix.H).applyfunc(sympy.simplify).is_zero_matrix)


def eigenspaces(matrix: Any) -> list[tuple[Any, list[Any]]]:
    """Each eigenvalue with its eigenvectors, if square roots can express them."""
    polynomial = matrix.charpoly(sympy.Dummy())
    factors = sympy.factor_list(sympy.numer(sympy.together(polynomial.as_expr())), polynomial.gen)
    values = set()
    for factor, _ in factors[1]:
        found = sympy.roots(factor, polynomial.gen, multiple=True, cubics=False, quartics=False)
        if len(found) < (degree := sympy.degree(factor, polynomial.gen)):
            raise LimitError(
                f"the eigenvalues are roots of a polynomial of degree {degree}, with no short "
                "closed form; use floats, or the Schmidt scheme"
            )
        values.update(found)
    return [
        (value, (matrix - value * sympy.eye(matrix.rows)).nullspace(simplify=True))
        for value in sorted(values, key=sympy.default_sort_key)
    ]


def matrix_power(matrix: Any, exponent: Any) -> Any:
    """A power of a positive definite matrix, as a sum over its eigenvalues."""
    if exponent.is_Integer:
        return (matrix**exponent).applyfunc(sympy.simplify)
    values = [value for value, _ in eigenspaces(matrix)]
    total = sympy.zeros(matrix.rows)
    for value in values:
        projector = sympy.eye(matrix.rows)
        for other in values:
            if other != value:
                projector *= (matrix - other * sympy.eye(matrix.rows)) / (value - other)
        total += value**exponent * projector.applyfunc(sympy.simplify)
    return total
