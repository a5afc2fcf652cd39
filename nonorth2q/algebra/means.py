"""The scalar parts of operators: in a vacuum, between two determinants, and in a trace."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from itertools import permutations
from math import factorial

from nonorth2q.algebra.expression import Expression, Tensor
from nonorth2q.algebra.ordering import ordered_terms
from nonorth2q.algebra.tensors import builtin_tensor
from nonorth2q.algebra.term.budget import too_many_terms
from nonorth2q.algebra.term.collector import Collector, Work, collect
from nonorth2q.algebra.term.labels import (
    FIXED,
    LARGEST_VALUE,
    NO_SPIN,
    SPIN_VALUES,
    value_label,
    value_of,
)
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.style import BIORTHOGONAL, spell_in_frame
from nonorth2q.algebra.term.symbols import overlap_symbol
from nonorth2q.algebra.term.symmetry import permutation_sign
from nonorth2q.algebra.term.terms import Ladder, Ladders, Term, Terms
from nonorth2q.algebra.wick.products import normal_ordered
from nonorth2q.algebra.wick.vacuum import Vacuum

_DENSITY, _SPIN_DENSITY = Tensor("rho", 2)._symbol, Tensor("rho", 3)._symbol
# Carries the numbers of up and down pairs while the terms of a trace merge.
_PAIRS = builtin_tensor(Tensor("pairs", 2), "", "")._symbol
# They are held as orbital numbers, from the top down, where no δ of a user can reach them.
_COUNT = LARGEST_VALUE


def vacuum_mean(
    x: Expression, vacuum: str, executor: Executor | None, max_terms: int
) -> Expression:
    """The fully contracted part of x over the "bare" or the "fermi" vacuum."""
    work = Work(executor, max_terms)
    return Expression(normal_ordered(x._terms, Vacuum(vacuum), work, scalar_only=True), x._style)


def pair_mean(x: Expression, executor: Executor | None, max_terms: int) -> Expression:
    """⟨L|x|R⟩/⟨L|R⟩ for two determinants, in their transition density rho."""
    work = Work(executor, max_terms)
    jobs = _pairable(ordered_terms(x, Vacuum.BARE, work), max_terms)
    return Expression(work.gather(_add_densities, jobs, "Pairing"), x._style)


def closed_strings(
    x: Expression, executor: Executor | None, max_terms: int
) -> dict[tuple[int, int], Expression]:
    """A normal-ordered x with each creator restoring what an annihilator took.

    The key says how many up and how many down electrons are taken. Every term of x must be an E,
    or have all its spins written out.
    """
    work = Work(executor, max_terms)
    terms = work.gather(_add_closed_strings, _pairable(x._terms, max_terms), "Tracing")
    groups: dict[tuple[int, int], list[tuple[Term, Scalar]]] = defaultdict(list)
    for (factors, _), coefficient in terms.items():
        ((up, down),) = (labels for symbol, labels in factors if symbol == _PAIRS)
        rest = tuple(factor for factor in factors if factor[0] != _PAIRS)
        groups[_COUNT - value_of(up), _COUNT - value_of(down)].append(((rest, ()), coefficient))
    return {key: Expression(collect(group, max_terms), x._style) for key, group in groups.items()}


def _pairable(terms: Terms, max_terms: int) -> list[tuple[Term, Scalar]]:
    """The terms with as many creators as annihilators, unless one has too many pairings."""
    jobs = [(t, c) for t, c in terms.items() if 2 * sum(ladder[0] for ladder in t[1]) == len(t[1])]
    if any(factorial(len(term[1]) // 2) > max_terms for term, _ in jobs):
        raise too_many_terms(max_terms)
    return jobs


def _pairings(ladders: Ladders) -> Iterator[tuple[list[tuple[Ladder, Ladder]], int]]:
    """Each way to match the creators of a normal-ordered string with its annihilators, signed."""
    creators = [ladder for ladder in ladders if ladder[0]]
    annihilators = [ladder for ladder in reversed(ladders) if not ladder[0]]
    for order in permutations(range(len(creators))):
        pairs = [(c, annihilators[n]) for c, n in zip(creators, order, strict=True)]
        yield pairs, permutation_sign(order)


def _add_densities(job: tuple[Term, Scalar], total: Collector) -> None:
    """⟨b†_i b†_j … b̃_l b̃_k⟩ is the determinant of the one-body densities."""
    factors, ladders = spell_in_frame(job[0], BIORTHOGONAL)
    for pairs, sign in _pairings(ladders):
        densities = tuple(
            (_DENSITY, (i, k)) if spin == NO_SPIN else (_SPIN_DENSITY, (i, k, spin))
            for (_, _, i, spin), (_, _, k, _) in pairs
        )
        same_spins = [(left[3], right[3]) for left, right in pairs if left[3] != NO_SPIN]
        total.add((factors + densities, ()), sign * job[1], same_spins)


def _add_closed_strings(job: tuple[Term, Scalar], total: Collector) -> None:
    (factors, ladders), coefficient = job
    for pairs, sign in _pairings(ladders):
        links = tuple(
            (overlap_symbol(creator[1] + partner[1]), (partner[2], creator[2]))
            for creator, partner in pairs
        )
        for up, ways in _count_up_spins(pairs).items():
            counts = (value_label(_COUNT - up), value_label(_COUNT - len(pairs) + up))
            total.add(((*factors, *links, (_PAIRS, counts)), ()), coefficient * (sign * ways))


def _count_up_spins(pairs: list[tuple[Ladder, Ladder]]) -> Counter[int]:
    """In how many ways each number of pairs can be up, if partners have equal spins."""
    spins = [(creator[3], partner[3]) for creator, partner in pairs]
    if any(spin >= FIXED for spin, _ in spins):
        is_possible = all(first == second for first, second in spins)
        return Counter([sum(spin == SPIN_VALUES[0] for spin, _ in spins)] * is_possible)
    ways, follower = Counter([0]), dict(spins)
    while follower:
        spin, length = next(iter(follower)), 0
        while spin in follower:
            spin, length = follower.pop(spin), length + 1
        ways += Counter({up + length: count for up, count in ways.items()})
    return ways
