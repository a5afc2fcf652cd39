"""Series in s = S − 1, for orbitals that are nearly orthonormal."""

from collections.abc import Iterator
from fractions import Fraction

from nonorth2q.algebra.expression import Expression, Operand, Tensor, as_expression
from nonorth2q.algebra.tensors import builtin_tensor, delta, overlap
from nonorth2q.algebra.term.collector import collect
from nonorth2q.algebra.term.definitions import expand_definitions
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.style import spell_in_frame
from nonorth2q.algebra.term.symbols import DELTA
from nonorth2q.algebra.term.terms import Factors, Term, first_unused
from nonorth2q.counts import as_count

OFF_DIAGONAL = builtin_tensor(
    Tensor("s", 2, hermitian=True),
    "s[{0},{1}]",
    "s_{{{0}{_}{1}}}",
    lambda i, j: overlap(i, j) - delta(i, j),
)
_SMALL = OFF_DIAGONAL._symbol


def expand_overlap(x: Operand, order: int) -> Expression:
    """x with S^p = Σ_n C(p,n) sⁿ, where s = S − 1, up to the total power `order` of s.

    The powers of S inside h̃, g̃ and G are expanded too. The ladders stay those in which x is
    written, so use `rewrite` first to choose them. The series converges while every eigenvalue
    of s lies between −1 and 1.
    """
    order = as_count(order, "order")
    x = as_expression(x)
    terms = expand_definitions(x._terms, lambda symbol: symbol != _SMALL)
    return Expression(
        collect(
            (part, coefficient * weight)
            for term, coefficient in terms.items()
            for part, weight in _expand(spell_in_frame(term, x._style), order)
        ),
        x._style,
    )


def _expand(term: Term, order: int) -> Iterator[tuple[Term, Scalar]]:
    kept = tuple(factor for factor in term[0] if not factor[0].power)
    powers = [factor for factor in term[0] if factor[0].power]

    def extend(done: int, room: int, fresh: int) -> Iterator[tuple[Factors, Fraction]]:
        if done == len(powers):
            yield kept, Fraction(1)
            return
        symbol, (row, column) = powers[done]
        exponent, binomial = Fraction(symbol.power or 0, 2), Fraction(1)
        for n in range(room + 1):
            stops = [row, *range(fresh, fresh + 4 * (n - 1), 4), column]
            chain = tuple((_SMALL if n else DELTA, (stops[m], stops[m + 1])) for m in range(n or 1))
            for factors, weight in extend(done + 1, room - n, fresh + 4 * n):
                yield factors + chain, weight * binomial
            binomial *= (exponent - n) / (n + 1)
            if not binomial:
                return

    room = order - sum(symbol == _SMALL for symbol, _ in kept)
    if room >= 0:
        for factors, weight in extend(0, room, first_unused(term)):
            yield (factors, term[1]), weight
