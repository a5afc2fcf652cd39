"""Grouping of the terms that differ only by a permutation of free indices, as in P(ij)P(ab)."""

from fractions import Fraction
from itertools import product
from math import prod
from typing import NamedTuple, TypeAlias

from nonorth2q.algebra.term.canonical import canonical
from nonorth2q.algebra.term.contraction import contract
from nonorth2q.algebra.term.labels import GENERAL, NAMED, SPIN, kind_of
from nonorth2q.algebra.term.scalars import Scalar, tidy
from nonorth2q.algebra.term.symmetry import shuffles
from nonorth2q.algebra.term.terms import Term, Terms, labels_of, relabel

# P(i/jk) is ((i,), (j, k)): the signed sum over the ways to deal the indices into these parts.
Partition: TypeAlias = tuple[tuple[int, ...], ...]


class Orbit(NamedTuple):
    """coefficient × the antisymmetrizers, applied to one term."""

    term: Term
    coefficient: Scalar
    antisymmetrizers: tuple[Partition, ...] = ()


def group_into_orbits(terms: Terms) -> list[Orbit]:
    """The terms, grouped under the indices of one confined space that their sum is odd in."""
    free = sorted({label for term in terms for label in labels_of(term) if label >= NAMED})
    sets = [
        members
        for kind in sorted(set(map(kind_of, free)) - {GENERAL, SPIN}, key=lambda k: (k & 3, -k))
        for members in _odd_sets(terms, [label for label in free if kind_of(label) == kind])
        if len(members) > 1
    ]
    orbits, seen = [], set()
    for term in sorted(terms) if sets else terms:
        if term in seen:
            continue
        partitions = [_odd_sets({term: 1}, members) for members in sets]
        partitions = [partition for partition in partitions if len(partition) > 1]
        images = _images(term, partitions)
        for partition in partitions[::-1]:  # leave out a P that only repeats terms
            fewer = [other for other in partitions if other != partition]
            if _images(term, fewer) == images:
                partitions = fewer
        seen |= images
        share = Fraction(len(images), prod(len(list(shuffles(p))) for p in partitions))
        orbits.append(Orbit(term, tidy(terms[term] * share), tuple(partitions)))
    return orbits


def _image(term: Term, new: dict[int, int]) -> tuple[Term, int]:
    return canonical(contract(relabel(term, new))[0])


def _images(term: Term, partitions: list[Partition]) -> set[Term]:
    if not partitions:
        return {term}
    return {
        _image(term, {old: new for mapping, _ in choice for old, new in mapping.items()})[0]
        for choice in product(*map(shuffles, partitions))
    }


def _odd_sets(terms: Terms, labels: list[int] | tuple[int, ...]) -> Partition:
    """Split the labels into the largest sets within which an exchange negates the sum."""

    def is_odd(first: int, second: int) -> bool:
        for term, coefficient in terms.items():
            image, sign = _image(term, {first: second, second: first})
            if terms.get(image) != tidy(-sign * coefficient):
                return False
        return True

    sets: list[list[int]] = []
    for label in labels:
        home = next((members for members in sets if is_odd(members[0], label)), None)
        if home is None:
            sets.append([label])
        else:
            home.append(label)
    return tuple(map(tuple, sets))
