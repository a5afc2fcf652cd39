"""Names for the summed indices: the user's own first, then the customary letters."""

from collections.abc import Iterable, Iterator
from itertools import chain, count

from nonorth2q.algebra.term.labels import (
    GENERAL,
    NAMED,
    OCCUPIED,
    SPIN,
    VIRTUAL,
    name_label,
    name_of,
)
from nonorth2q.algebra.term.terms import Term, labels_of

_LETTERS = {GENERAL: "pqrstuvwxyz", OCCUPIED: "ijklmno", VIRTUAL: "abcdefgh", SPIN: "στυφχω"}


class Namer:
    """Hands out names, so that one name means one space throughout an expression."""

    def __init__(self, terms: Iterable[Term], preferred: tuple[int, ...]) -> None:
        labels = {label for term in terms for label in labels_of(term)}
        self._free = {name_of(label) for label in labels if label >= NAMED}
        self._owners: dict[str, int] = {}
        spaces = {label & 3 for label in labels}
        restricted = [label for label in preferred if label & 3 in spaces - {GENERAL}]
        customary = [
            name_label(letter, space)
            for space in (OCCUPIED, VIRTUAL)
            if space in spaces
            for letter in _LETTERS[space]
        ]
        for label in chain(restricted, customary, preferred):
            self._owners.setdefault(name_of(label), label & 3)
        self._preferred = preferred

    def names(self, dummies: Iterable[int]) -> dict[int, int]:
        """A named label for each summed one, in the order given."""
        pools = {space: self._pool(space) for space in _LETTERS}
        return {label: next(pools[label & 3]) for label in dummies}

    def _pool(self, space: int) -> Iterator[int]:
        own = [name_of(label) for label in self._preferred if label & 3 == space]
        numbered = (f"{letter}{n}" for n in count(1) for letter in _LETTERS[space])
        used = set(self._free)
        for name in chain(own, _LETTERS[space], numbered):
            if name not in used and self._owners.get(name, space) == space:
                used.add(name)
                yield name_label(name, space)
