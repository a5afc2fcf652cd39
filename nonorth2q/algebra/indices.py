"""Orbital and spin indices, and the spaces that they run over."""

import numbers
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

from nonorth2q.algebra.term import labels
from nonorth2q.errors import InputError


class Space(Enum):
    """What an index runs over."""

    GENERAL = labels.GENERAL
    OCCUPIED = labels.OCCUPIED
    VIRTUAL = labels.VIRTUAL
    SPIN = labels.SPIN


GENERAL, OCCUPIED, VIRTUAL = Space.GENERAL, Space.OCCUPIED, Space.VIRTUAL


@dataclass(frozen=True, repr=False)
class Index:
    """A named index, or one of the two spin values. Equal names and spaces give equal indices."""

    label: int

    @property
    def name(self) -> str:
        """How the index prints."""
        return labels.name_of(self.label)

    @property
    def space(self) -> Space:
        """What the index runs over."""
        return Space(self.label & 3)

    def __repr__(self) -> str:
        return self.name


Orbital: TypeAlias = Index | int
UP, DOWN = (Index(label) for label in labels.SPIN_VALUES)


def indices(names: str, space: Space = GENERAL) -> tuple[Index, ...]:
    """Orbital indices, one for each name. Spaces or commas separate the names."""
    if not isinstance(space, Space):
        raise InputError(f"space must be GENERAL, OCCUPIED or VIRTUAL, not {space!r}")
    words = names.replace(",", " ").split() if isinstance(names, str) else []
    if not words:
        raise InputError(f'index names go in one string, such as "i j k", not {names!r}')
    for word in words:
        if word.isdigit() or not word.isprintable():
            raise InputError(f"{word!r} cannot name an index; for an orbital's number use an int")
    return tuple(Index(labels.name_label(word, space.value)) for word in words)


def spins(names: str) -> tuple[Index, ...]:
    """Spin indices, one for each name. Each takes the two values `UP` and `DOWN`."""
    return indices(names, Space.SPIN)


def label_of(index: object) -> int:
    """The label of an index, a spin value or an orbital's number."""
    if isinstance(index, Index):
        return index.label
    if isinstance(index, numbers.Integral) and not isinstance(index, bool):
        if not 0 <= int(index) <= labels.LARGEST_VALUE:
            raise InputError(f"orbitals are numbered from 0, and {index} is out of range")
        return labels.value_label(int(index))
    raise InputError(f"an index comes from indices() or spins(), or is an int, not {index!r}")


def orbital_label(index: object) -> int:
    """The label of something that must be an orbital."""
    label = label_of(index)
    if label & 3 == labels.SPIN:
        raise InputError(f"{index} is a spin, but an orbital belongs here")
    return label


def spin_label(spin: object) -> int:
    """The label of something that must be a spin."""
    if not isinstance(spin, Index) or spin.space is not Space.SPIN:
        raise InputError(f"a spin is UP, DOWN or an index from spins(), not {spin!r}")
    return spin.label


def named_label(index: object, purpose: str) -> int:
    """The label of something that must be an index with a name, not a value."""
    if not isinstance(index, Index) or labels.is_value(index.label):
        raise InputError(f"{purpose} takes indices from indices() or spins(), not {index!r}")
    return index.label
