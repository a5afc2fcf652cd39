"""Names for the summed indices: the user's own first, then the customary letters."""

from collections.abc import Iterable, Iterator
from itertools import chain, count

from nonorth2q.algebra.term.labels import (
    GENERAL,
    NAMED,
    OCCUPIED,
    SPIN,
    VIRTUAL,
    kind_of,
    name_label,
    name_of,
)
from nonorth2q.algebra.term.terms import Term, labels_of

_PART_LETTERS = "μνκλρξηζ"
_LETTERS = {GENERAL: "pqrstuvwxyz", OCCUPIED: "ijklmno", VIRTUAL: "abcdefgh", SPIN: "στυφχω"}


class Namer:
    """Hands out names, so that one name means one space throughout an expression if it can."""

    def __init__(
        self, terms: Iterable[Term], preferred: tuple[int, ...], taken: Iterable[str] = ()
    ) -> None:
        labels = {label for term in terms for label in labels_of(term)}
        self._free = {name_of(label) for label in labels if label >= NAMED}.union(taken)
        self._owners: dict[str, int] = {}
        kinds = set(map(kind_of, labels))
        confined = [label for label in preferred if kind_of(label) in kinds - {GENERAL}]
        customary = [
            name_label(letter, kind)
            for kind in (OCCUPIED, VIRTUAL)
            if kind in kinds
            for letter in _LETTERS[kind]
        ]
        for label in chain(confined, customary, preferred):
            self._owners.setdefault(name_of(label), kind_of(label))
        self._preferred = preferred

    def names(self, dummies: Iterable[int]) -> dict[int, int]:
        """A named label for each summed one, in the order given."""
        used, names = set(self._free), {}
        for label in dummies:
            name = next(name for name in self._pool(kind_of(label)) if name not in used)
            used.add(name)
            names[label] = name_label(name, kind_of(label))
        return names

    def _pool(self, kind: int) -> Iterator[str]:
        own = [name_of(label) for label in self._preferred if kind_of(label) == kind]
        letters = _LETTERS[kind & 3] if kind >= 0 or kind & 3 else _PART_LETTERS
        numbered = (f"{letter}{n}" for n in count(1) for letter in letters)
        # The parts are too many to have letters of their own, and each sum shows its range.
        allowed = (kind, kind & 3)
        return (x for x in chain(own, letters, numbered) if self._owners.get(x, kind) in allowed)
