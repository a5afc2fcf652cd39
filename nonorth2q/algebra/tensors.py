"""Tensors with slot symmetries, the Kronecker delta and the powers of the overlap."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.indices import Index, Orbital, label_of, orbital_label
from nonorth2q.algebra.term.collector import collect
from nonorth2q.algebra.term.definitions import slot_labels
from nonorth2q.algebra.term.labels import SPIN
from nonorth2q.algebra.term.scalars import as_scalar, is_scalar
from nonorth2q.algebra.term.style import PLAIN, Style
from nonorth2q.algebra.term.symbols import DELTA, Builtin, Symbol, overlap_symbol
from nonorth2q.algebra.term.symmetry import Generator, Permutation, arrange, generate
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError


class Tensor:
    """A named array of complex numbers. `v[p, q, r, s]` is an expression.

    Args:
        name: how it prints, and the key under which `evaluate` looks for its array.
        rank: the number of slots.
        symmetry: generators (permutation, sign): ((1, 0, 2, 3), -1) says v[q,p,r,s] = −v[p,q,r,s].
        real: whether it equals its complex conjugate.
        hermitian: True if conjugation swaps the two halves of the slots, as in
            v[p,q,r,s]* = v[r,s,p,q]; or the permutation of the slots that it amounts to.
    """

    __iter__ = None  # __getitem__ alone would make a tensor look like an endless sequence

    def __init__(
        self,
        name: str,
        rank: int,
        symmetry: Iterable[tuple[Sequence[int], int]] | None = None,
        *,
        real: bool = False,
        hermitian: bool | Sequence[int] = False,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of a tensor must be a string, not {name!r}")
        rank = as_count(rank, f"the rank of {name}")
        generators = [_generator(entry, rank) for entry in symmetry or ()]
        conjugation = _conjugation(hermitian, rank)
        if conjugation is not None:
            generators += _implied(generators, conjugation, real)
        group = generate(rank, generators)
        if real:
            conjugation = tuple(range(rank))
        elif conjugation is not None:
            least, sign = arrange(group, list(conjugation))
            conjugation = least if sign == 1 else conjugation
        self._symbol = Symbol(name, group, conjugation)
        self._style = PLAIN

    @property
    def name(self) -> str:
        """The name that it was given."""
        return self._symbol.name

    @property
    def rank(self) -> int:
        """The number of slots."""
        return self._symbol.rank

    def __getitem__(self, indices: Orbital | tuple[Orbital, ...]) -> Expression:
        indices = indices if isinstance(indices, tuple) else (indices,)
        if len(indices) != self.rank:
            raise InputError(f"{self.name} takes {self.rank} indices, but got {len(indices)}")
        convert = orbital_label if self._symbol.builtin else label_of
        return _element(self._symbol, tuple(map(convert, indices)), self._style)

    def __call__(self, *indices: Orbital) -> Expression:
        return self[indices]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tensor) and self._symbol == other._symbol

    def __hash__(self) -> int:
        return hash(self._symbol)

    def __repr__(self) -> str:
        return f"Tensor({self.name!r}, {self.rank})"


def builtin_tensor(
    template: Tensor, text: str, latex: str, definition: Callable[..., Expression] | None = None
) -> Tensor:
    """A tensor like `template` that the package defines. No user's tensor can equal it."""
    slots = map(Index, slot_labels(template.rank))
    formula = () if definition is None else tuple(definition(*slots)._terms.items())
    old = template._symbol
    symbol = Symbol(old.name, old.symmetry, old.conjugation, builtin=Builtin(text, latex, formula))
    return tensor_of(symbol)


def tensor_of(symbol: Symbol, style: Style = PLAIN) -> Tensor:
    """The tensor around a symbol."""
    tensor = Tensor.__new__(Tensor)
    tensor._symbol, tensor._style = symbol, style
    return tensor


def delta(i: Orbital, j: Orbital) -> Expression:
    """δ[i,j], for two orbitals or two spins."""
    first, second = label_of(i), label_of(j)
    if (first & 3 == SPIN) != (second & 3 == SPIN):
        raise InputError(f"delta takes two orbitals or two spins, not {i} and {j}")
    return _element(DELTA, (first, second))


def overlap(i: Orbital, j: Orbital, power: Any = 1) -> Expression:
    """(S^power)[i,j], where S[i,j] = ⟨χi|χj⟩. The power is any rational number."""
    exponent = as_scalar(power) if is_scalar(power) else None
    if not isinstance(exponent, int | Fraction):
        raise InputError(f"the power of the overlap must be an exact fraction, not {power!r}")
    return _element(overlap_symbol(2 * exponent), (orbital_label(i), orbital_label(j)))


def _element(symbol: Symbol, labels: tuple[int, ...], style: Style = PLAIN) -> Expression:
    return Expression(collect([((((symbol, labels),), ()), 1)]), style)


def _permutation(slots: Any, rank: int) -> Permutation:
    if not isinstance(slots, Iterable) or sorted(slots := tuple(slots)) != list(range(rank)):
        raise InputError(f"{slots!r} is not a permutation of the {rank} slots, counted from 0")
    return tuple(map(int, slots))


def _generator(entry: Any, rank: int) -> Generator:
    if not isinstance(entry, Sequence) or len(entry) != 2 or entry[1] not in (1, -1):
        raise InputError(f"a symmetry is a pair (permutation, sign) with sign ±1, not {entry!r}")
    return _permutation(entry[0], rank), int(entry[1])


def _conjugation(hermitian: bool | Sequence[int], rank: int) -> Permutation | None:
    if not isinstance(hermitian, bool):
        return _permutation(hermitian, rank)
    if hermitian and rank % 2:
        raise InputError(f"a tensor of odd rank {rank} has no two halves to be Hermitian in")
    return (*range(rank // 2, rank), *range(rank // 2)) if hermitian else None


def _implied(generators: list[Generator], conjugation: Permutation, real: bool) -> list[Generator]:
    """The symmetries that follow from conjugating twice, or once if the tensor is real."""
    if real:
        return [(conjugation, 1)]
    inverse = sorted(range(len(conjugation)), key=conjugation.__getitem__)
    mirrored = [(tuple(conjugation[p[slot]] for slot in inverse), sign) for p, sign in generators]
    return [*mirrored, (tuple(conjugation[slot] for slot in conjugation), 1)]
