"""The ways to draw contraction lines between annihilators and the creators to their right.

Legs that a symmetry of their term exchanges form a class. Only the number of lines between two
classes matters, so each such pattern is visited once and weighted by the pairings it stands for.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from nonorth2q.algebra.term.footprints import ODD, footprints
from nonorth2q.algebra.term.labels import FIXED, KIND, NO_SPIN, can_be_equal
from nonorth2q.algebra.term.terms import Ladder, Ladders, Term

Classes: TypeAlias = list[list[int]]  # positions in a string of ladders
Pattern: TypeAlias = tuple[tuple[int, int, int], ...]  # left class, right class, lines


def leg_classes(term: Term, *stretches: range) -> list[Classes]:
    """For each stretch of the ladders of a canonical term, its classes, counted from its start."""
    factors, ladders = term
    places = footprints(factors)
    orbitals = [ladder[2] for ladder in ladders]
    result = []
    for stretch in stretches:
        classes: dict[object, list[int]] = {}
        for offset, position in enumerate(stretch):
            dagger, power, orbital, spin = ladders[position]
            key: object = position
            # The tensors must be odd under the exchange, to undo the sign of the ladders.
            is_odd = orbital < FIXED and places.get(orbital, 0) & ODD
            if is_odd and spin == NO_SPIN and orbitals.count(orbital) == 1:
                key = (dagger, power, orbital & KIND, places[orbital])
            classes.setdefault(key, []).append(offset)
        result.append(list(classes.values()))
    return result


def _can_contract(left: Ladder, right: Ladder) -> bool:
    return (
        left[0] != right[0]
        and (left[1] + right[1] != 0 or can_be_equal(left[2], right[2]))
        and (left[3] == right[3] or can_be_equal(left[3], right[3]))
    )


def line_patterns(
    left: Ladders,
    left_classes: Classes,
    right: Ladders,
    right_classes: Classes,
    *,
    saturate: bool = False,
) -> Iterator[tuple[Pattern, int]]:
    """Each pattern with its number of pairings; if `saturate`, those that use every right leg."""
    links = [
        (m, n)
        for n, right_class in enumerate(right_classes)
        for m, left_class in enumerate(left_classes)
        if _can_contract(left[left_class[0]], right[right_class[0]])
    ]
    left_free, right_free = list(map(len, left_classes)), list(map(len, right_classes))

    def extend(start: int, pattern: Pattern, weight: int) -> Iterator[tuple[Pattern, int]]:
        if not (saturate and any(right_free)):
            yield pattern, weight
        for link in range(start, len(links)):
            m, n = links[link]
            if saturate and any(right_free[:n]):
                return
            most, ways = min(left_free[m], right_free[n]), weight
            for lines in range(1, most + 1):
                ways = ways * left_free[m] * right_free[n] // lines
                left_free[m] -= 1
                right_free[n] -= 1
                yield from extend(link + 1, (*pattern, (m, n, lines)), ways)
            left_free[m] += most
            right_free[n] += most

    return extend(0, (), 1)


def pick_legs(
    pattern: Sequence[tuple[int, int, int]], left_classes: Classes, right_classes: Classes
) -> list[tuple[int, int]]:
    """One of the pairings that a pattern stands for, as positions of legs."""
    left, right = list(map(iter, left_classes)), list(map(iter, right_classes))
    return [(next(left[m]), next(right[n])) for m, n, lines in pattern for _ in range(lines)]
