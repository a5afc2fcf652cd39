"""What a tensor is to the engine: a name, a slot symmetry and a rule for conjugation."""

import zlib
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from nonorth2q.algebra.term.symmetry import Generator, Permutation, Symmetry, generate

# Twice the exponent of S, so that the usual powers ±½ are ints.
Power: TypeAlias = int | Fraction

PRIME = 2**30 - 35  # codes below it are single digits of a Python int, and so fast


class Builtin(NamedTuple):
    """The extras of a tensor that the package itself defines.

    Attributes:
        text: a template in which {0} is the first index, {t0} the same with a tilde, and
            {_} a comma where the indices need one.
        latex: the same for LaTeX.
        definition: (term, coefficient) pairs in the labels of `slot_labels`; empty if basic.
        power: for δ and the powers of S, twice the exponent.
    """

    text: str = ""
    latex: str = ""
    definition: tuple[Any, ...] = ()
    power: Power | None = None


class Symbol(str):
    """A tensor without indices.

    It is a string that spells out its identity, so terms hash and sort at the speed of C.

    Attributes:
        conjugation: the permutation of slots that equals complex conjugation, if one does.
        conjugated: whether this is the complex conjugate of the named tensor.
        views: for each coset, a code for each slot that is equal within a block.
        slots: for each slot, a code that is equal within its orbit, the first slot of its block,
            and whether that block is antisymmetric.
    """

    name: str
    symmetry: Symmetry
    conjugation: Permutation | None
    conjugated: bool
    builtin: Builtin | None
    power: Power | None
    views: tuple[tuple[int, ...], ...]
    slots: tuple[tuple[int, int, bool], ...]

    def __new__(
        cls,
        name: str,
        symmetry: Symmetry,
        conjugation: Permutation | None = None,
        conjugated: bool = False,
        builtin: Builtin | None = None,
    ) -> "Symbol":
        identity = f"{name!r}{tuple(symmetry)}{conjugation}{conjugated}{builtin is None}"
        self = super().__new__(cls, identity)
        self.name, self.symmetry, self.builtin = name, symmetry, builtin
        self.conjugation, self.conjugated = conjugation, conjugated
        self.power = None if builtin is None else builtin.power

        blocks = {slot: (slots[0], sign < 0) for slots, sign in symmetry.blocks for slot in slots}
        places = [blocks.get(slot, (slot, False)) for slot in range(self.rank)]
        seed = zlib.crc32(identity.encode())
        codes = [scramble(seed, place) for place, _ in places]
        self.views = tuple(tuple(codes[slot] for slot in p) for p, _ in symmetry.cosets)
        columns = zip(*self.views, strict=True)
        self.slots = tuple(
            (sum(c) % PRIME, *place) for c, place in zip(columns, places, strict=True)
        )
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        builtin = self.builtin and tuple(self.builtin)
        fields = (self.rank, self.symmetry.generators(), self.conjugation, self.conjugated)
        return _restore_symbol, (self.name, *fields, builtin)

    @property
    def rank(self) -> int:
        """The number of slots."""
        return len(self.symmetry.cosets[0][0])

    @property
    def plain(self) -> "Symbol":
        """The named tensor, of which this may be the conjugate."""
        return _conjugate_symbol(self) if self.conjugated else self

    def conjugate(self, labels: tuple[int, ...]) -> tuple["Symbol", tuple[int, ...]]:
        """The complex conjugate of the element at `labels`."""
        if self.conjugation is not None:
            return self, tuple(labels[slot] for slot in self.conjugation)
        return _conjugate_symbol(self), labels


def _restore_symbol(
    name: str,
    rank: int,
    generators: list[Generator],
    conjugation: Permutation | None,
    conjugated: bool,
    builtin: tuple[Any, ...] | None,
) -> Symbol:
    extras = None if builtin is None else Builtin(*builtin)
    return Symbol(name, generate(rank, generators), conjugation, conjugated, extras)


def scramble(first: int, second: Power) -> int:
    """A well-mixed int. One pass of Python's hash leaves sums of its values prone to collide."""
    mixed = hash((first, second))
    return mixed * mixed % PRIME


@cache
def _conjugate_symbol(symbol: Symbol) -> Symbol:
    return Symbol(symbol.name, symbol.symmetry, None, not symbol.conjugated, symbol.builtin)


@cache
def overlap_symbol(power: Power) -> Symbol:
    """S^(power/2); δ for the power 0."""
    power = int(power) if power == int(power) else power
    if power == 0:
        return Symbol("δ", generate(2, [((1, 0), 1)]), (0, 1), builtin=Builtin(power=0))
    exponent = Fraction(power, 2)
    name = "S" if exponent == 1 else f"S^({exponent})"
    return Symbol(name, generate(2, []), (1, 0), builtin=Builtin(power=power))


DELTA = overlap_symbol(0)
