"""Wick's theorem: normal order, and products of normal-ordered terms."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from nonorth2q.algebra.term.collector import Collector, Work
from nonorth2q.algebra.term.labels import NO_SPIN
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.symbols import overlap_symbol
from nonorth2q.algebra.term.terms import Factors, Ladders, Term, Terms, first_unused, shifted
from nonorth2q.algebra.wick.definite import definite_product
from nonorth2q.algebra.wick.lines import Classes, leg_classes, line_patterns, pick_legs
from nonorth2q.algebra.wick.vacuum import Vacuum, split_by_occupation


class Crossing(NamedTuple):
    """factors × before · annihilators · creators · after, whose middle two are out of order."""

    factors: Factors
    before: Ladders
    annihilators: Ladders
    creators: Ladders
    after: Ladders

    def add_to(
        self,
        total: Collector,
        legs: Sequence[tuple[int, int]],
        weight: Scalar,
        times: int,
        vacuum: Vacuum,
    ) -> None:
        """Add the term in which `legs` are contracted, and the other ladders have crossed."""
        factors, before, annihilators, creators, after = self
        left_open, right_open = (1 << len(annihilators)) - 1, (1 << len(creators)) - 1
        crossings = (len(annihilators) - len(legs)) * (len(creators) - len(legs))
        equal = []
        for m, n in legs:
            left_open ^= 1 << m
            right_open ^= 1 << n
            crossings += (left_open >> m).bit_count() + (right_open & ((1 << n) - 1)).bit_count()
            left, right = annihilators[m], creators[n]
            if power := left[1] + right[1]:
                factors += ((overlap_symbol(power), (left[2], right[2])),)
            else:
                equal.append((left[2], right[2]))
            if left[3] != NO_SPIN:
                equal.append((left[3], right[3]))
        ladders, sign = vacuum.standard_order(
            (
                *before,
                *[ladder for n, ladder in enumerate(creators) if right_open >> n & 1],
                *[ladder for m, ladder in enumerate(annihilators) if left_open >> m & 1],
                *after,
            )
        )
        total.add(
            (factors, ladders), weight, equal, -sign * times if crossings & 1 else sign * times
        )


class Ordered(NamedTuple):
    """A normal-ordered term, taken apart for products."""

    factors: Factors
    creators: Ladders
    annihilators: Ladders
    creator_classes: Classes
    annihilator_classes: Classes
    coefficient: Scalar

    @classmethod
    def of(cls, term: Term, coefficient: Scalar, vacuum: Vacuum) -> "Ordered":
        """Take a term apart."""
        factors, ladders = term
        count = sum(vacuum.creating(ladders))
        left, right = leg_classes(term, range(count), range(count, len(ladders)))
        return cls(factors, ladders[:count], ladders[count:], left, right, coefficient)


def normal_ordered(terms: Terms, vacuum: Vacuum, work: Work, *, scalar_only: bool = False) -> Terms:
    """Move creators left one stretch at a time, and merge like terms after each move."""
    if vacuum is Vacuum.FERMI:
        terms = work.gather(partial(_split, scalar_only), list(terms.items()), "Splitting")
    done = Collector(work.max_terms)
    while True:
        pending = []
        for term, coefficient in terms.items():
            creating = vacuum.creating(term[1])
            if scalar_only and not _can_close(creating):
                continue
            if creating != sorted(creating, reverse=True):
                pending.append((term, coefficient))
                continue
            ladders, sign = vacuum.standard_order(term[1])
            if ladders == term[1]:
                done.add_canonical(term, coefficient)
            else:
                done.add((term[0], ladders), sign * coefficient)
        if not pending:
            return done.result()
        terms = work.gather(partial(_cross_once, vacuum, scalar_only), pending, "Normal ordering")


def _can_close(creating: list[bool]) -> bool:
    """Whether every creator can find an annihilator to its left, with none left over."""
    waiting = 0
    for creates in creating:
        waiting += -1 if creates else 1
        if waiting < 0:
            return False
    return waiting == 0


def _split(scalar_only: bool, job: tuple[Term, Scalar], total: Collector) -> None:
    term, coefficient = job
    for factors, ladders in split_by_occupation(term):
        if not scalar_only or _can_close(Vacuum.FERMI.creating(ladders)):
            total.add((factors, ladders), coefficient)


def _cross_once(vacuum: Vacuum, saturate: bool, job: tuple[Term, Scalar], total: Collector) -> None:
    term, coefficient = job
    factors, ladders = term
    creating = [*vacuum.creating(ladders), False]
    start = creating.index(False)
    middle = creating.index(True, start)
    end = creating.index(False, middle)
    left, right = ladders[start:middle], ladders[middle:end]
    left_classes, right_classes = leg_classes(term, range(start, middle), range(middle, end))
    crossing = Crossing(factors, ladders[:start], left, right, ladders[end:])
    for pattern, ways in line_patterns(left, left_classes, right, right_classes, saturate=saturate):
        legs = pick_legs(pattern, left_classes, right_classes)
        crossing.add_to(total, legs, coefficient, ways, vacuum)


def product(left: Terms, right: Terms, vacuum: Vacuum, work: Work, reverse: int = 0) -> Terms:
    """xy + reverse·yx in normal order, for normal-ordered x and y.

    The uncontracted terms that cancel in a commutator or anticommutator are never built.
    """
    if vacuum is Vacuum.BARE and not reverse:
        definite = definite_product(left, right, work)
        if definite is not None:
            return definite
    offset = max(map(first_unused, left), default=0)
    partners = [Ordered.of(shifted(term, offset), c, vacuum) for term, c in right.items()]
    expand = partial(_add_products, partners, reverse, vacuum)
    return work.gather(expand, list(left.items()), "Multiplying")


def _add_products(
    partners: list[Ordered],
    reverse: int,
    vacuum: Vacuum,
    job: tuple[Term, Scalar],
    total: Collector,
) -> None:
    x = Ordered.of(*job, vacuum)
    for y in partners:
        both_odd = len(job[0][1]) * (len(y.creators) + len(y.annihilators)) % 2
        uncontracted_cancel = reverse == (1 if both_odd else -1)
        weight = x.coefficient * y.coefficient
        for first, second, sign in [(x, y, 1), (y, x, reverse)][: 2 if reverse else 1]:
            left, right = first.annihilators, second.creators
            classes = (first.annihilator_classes, second.creator_classes)
            crossing = Crossing(
                first.factors + second.factors, first.creators, left, right, second.annihilators
            )
            for pattern, ways in line_patterns(left, classes[0], right, classes[1]):
                if pattern or not uncontracted_cancel:
                    crossing.add_to(
                        total, pick_legs(pattern, *classes), weight, sign * ways, vacuum
                    )
