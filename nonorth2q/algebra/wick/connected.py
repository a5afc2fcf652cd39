"""e⁻ᵀ H eᵀ, by nested commutators or, where T only creates, diagram by diagram."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from math import perm, prod
from typing import NamedTuple

from nonorth2q.algebra.term.collector import Collector, Work
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.terms import Ladders, Term, Terms, first_unused, shifted
from nonorth2q.algebra.wick.lines import Classes, Pattern, line_patterns, pick_legs
from nonorth2q.algebra.wick.products import Crossing, Ordered, product
from nonorth2q.algebra.wick.vacuum import Vacuum

FERMI = Vacuum.FERMI


def transformed(h: Terms, t: Terms, order: int, most_creators: int | None, work: Work) -> Terms:
    """H + [H,T] + ½[[H,T],T] + … to `order` commutators, for Fermi-ordered H and T.

    With `most_creators`, only the terms that have no annihilator and no more creators than that.
    """
    if any(len(ladders) % 2 or not all(FERMI.creating(ladders)) for _, ladders in t):
        return _nested(h, t, order, most_creators, work)
    # Each T in a diagram needs summed labels of its own, and takes at least one line from H.
    stride = max(map(first_unused, [*h, *t]), default=0)
    depth = min(order, max((FERMI.creating(ladders).count(False) for _, ladders in h), default=0))
    originals = [Ordered.of(term, coefficient, FERMI) for term, coefficient in t.items()]
    copies = [[_moved(part, stride * (level + 1)) for part in originals] for level in range(depth)]
    expand = partial(_add_diagrams, copies, most_creators)
    return work.gather(expand, list(h.items()), "Connecting")


def _moved(part: Ordered, offset: int) -> Ordered:
    factors, creators = shifted((part.factors, part.creators), offset)
    return part._replace(factors=factors, creators=creators)


class _Attachment(NamedTuple):
    """One term of T, and the lines that join it to a term of H."""

    part: int
    pattern: Pattern
    taken: tuple[int, ...]  # lines from each class of H
    ways: int  # pairings, if all legs of H are free
    orderings: int  # the factor in `ways` that comes from choosing legs of H
    open_legs: int


def _attachments(h: Ordered, parts: list[Ordered]) -> list[_Attachment]:
    sizes = [len(legs) for legs in h.annihilator_classes]
    found = []
    for number, part in enumerate(parts):
        for pattern, ways in line_patterns(
            h.annihilators, h.annihilator_classes, part.creators, part.creator_classes
        ):
            if not pattern:
                continue
            taken = [0] * len(sizes)
            for left, _, lines in pattern:
                taken[left] += lines
            orderings = prod(map(perm, sizes, taken))
            open_legs = len(part.creators) - sum(taken)
            found.append(_Attachment(number, pattern, tuple(taken), ways, orderings, open_legs))
    return found


def _multisets(
    options: list[_Attachment], free: list[int], depth: int, room: float, complete: bool
) -> Iterator[tuple[_Attachment, ...]]:
    """The multisets of attachments that fit the free legs of H and the room for open legs."""
    if not (complete and any(free)):
        yield ()
    if not depth or not any(free):
        return
    for position, option in enumerate(options):
        if option.open_legs > room:
            continue
        left = [count - taken for count, taken in zip(free, option.taken, strict=False)]
        if min(left) >= 0:
            rests = _multisets(
                options[position:], left, depth - 1, room - option.open_legs, complete
            )
            yield from ((option, *rest) for rest in rests)


def _add_diagrams(
    copies: list[list[Ordered]],
    most_creators: int | None,
    job: tuple[Term, Scalar],
    total: Collector,
) -> None:
    """The terms of T commute, so a diagram is a multiset of them, each joined to H."""
    h = Ordered.of(*job, FERMI)
    room = float("inf") if most_creators is None else most_creators - len(h.creators)
    if room < 0:
        return
    sizes = [len(legs) for legs in h.annihilator_classes]
    options = _attachments(h, copies[0]) if copies else []
    for chosen in _multisets(options, sizes, len(copies), room, most_creators is not None):
        creators: Ladders = ()
        classes: Classes = []
        pattern: list[tuple[int, int, int]] = []
        factors, coefficient, free = h.factors, h.coefficient, sizes
        ways = divisor = 1
        for level, option in enumerate(chosen):
            part = copies[level][option.part]
            pattern += [(m, n + len(classes), lines) for m, n, lines in option.pattern]
            classes += [[leg + len(creators) for leg in legs] for legs in part.creator_classes]
            factors += part.factors
            creators += part.creators
            coefficient *= part.coefficient
            ways *= option.ways * prod(map(perm, free, option.taken))
            divisor *= option.orderings * chosen[: level + 1].count(option)
            free = [count - taken for count, taken in zip(free, option.taken, strict=False)]
        legs = pick_legs(pattern, h.annihilator_classes, classes)
        crossing = Crossing(factors, h.creators, h.annihilators, creators, ())
        crossing.add_to(total, legs, coefficient * Fraction(ways, divisor), 1, FERMI)


def _nested(h: Terms, t: Terms, order: int, most_creators: int | None, work: Work) -> Terms:
    def counts(term: Term) -> tuple[int, int]:
        creating = FERMI.creating(term[1])
        return creating.count(True), creating.count(False)

    t_creators = max(counts(term)[0] for term in t)
    t_annihilators = max(counts(term)[1] for term in t)

    def within_reach(terms: Terms, steps: int) -> Terms:
        """The terms that `steps` more commutators could turn into wanted ones."""
        if most_creators is None:
            return terms
        limits = (most_creators + steps * t_annihilators, steps * t_creators)
        return {
            term: coefficient
            for term, coefficient in terms.items()
            if all(count <= limit for count, limit in zip(counts(term), limits, strict=True))
        }

    total = Collector(work.max_terms)
    for level in range(order + 1):
        if level:
            nested = product(within_reach(h, order - level + 1), t, FERMI, work, reverse=-1)
            h = {term: coefficient * Fraction(1, level) for term, coefficient in nested.items()}
        for term, coefficient in within_reach(h, 0).items():
            total.add_canonical(term, coefficient)
    return total.result()
