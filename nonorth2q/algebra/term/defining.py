"""The symbol for a tensor that stands for a formula, with the symmetry that the formula has."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

from nonorth2q.algebra.term.collector import collect
from nonorth2q.algebra.term.definitions import Formula, slot_labels
from nonorth2q.algebra.term.labels import kind_for, name_label, name_of, space_of
from nonorth2q.algebra.term.scalars import reciprocal, tidy
from nonorth2q.algebra.term.symbols import Builtin, Symbol
from nonorth2q.algebra.term.symmetry import Generator, Permutation, exchange, generate
from nonorth2q.algebra.term.terms import ONE, Terms, relabel
from nonorth2q.errors import InputError

_ALL_ORDERS_UP_TO = 4  # slots; above it only exchanges and pairs of exchanges are tried


def defined_symbol(name: str, labels: Sequence[int], terms: Terms, *, inverted: bool) -> Symbol:
    """The tensor whose element at the free `labels` is the sum of `terms`, or 1 over that."""
    spaces, slots = tuple(map(space_of, labels)), slot_labels(len(labels))
    # Standard names make the definition, and so the tensor, the same whatever the user's were.
    own = [name_label(name_of(slot), kind_for(s)) for slot, s in zip(slots, spaces, strict=True)]
    terms = _renamed(terms, labels, own)
    negated = {term: tidy(-value) for term, value in terms.items()}
    generators: list[Generator] = []
    for order in _candidates(len(own)) if terms else ():
        if all(spaces[slot] == spaces[n] for n, slot in enumerate(order)):
            image = _renamed(terms, own, [own[slot] for slot in order])
            generators += [(order, sign) for sign, x in ((1, terms), (-1, negated)) if image == x]
    to_slots = dict(zip(own, slots, strict=True))
    formula = tuple(sorted((relabel(term, to_slots), value) for term, value in terms.items()))
    extras = Builtin(definition=formula, slots=spaces, inverted=inverted)
    return Symbol(name, generate(len(own), generators), builtin=extras)


def redefined(denominator: Symbol, terms: Terms) -> Formula:
    """The element of a denominator in the slots, once its formula has changed to `terms`."""
    if not terms:
        raise InputError(f"the replacement makes the denominator {denominator.name} zero")
    if terms.keys() == {ONE}:
        return [(ONE, reciprocal(terms[ONE]))]
    slots = slot_labels(denominator.rank)
    kinds = map(kind_for, denominator.slot_spaces)
    own = [name_label(name_of(slot), kind) for slot, kind in zip(slots, kinds, strict=True)]
    symbol = defined_symbol(denominator.name, own, _renamed(terms, slots, own), inverted=True)
    return [((((symbol, slots),), ()), 1)]


def _renamed(terms: Terms, old: Sequence[int], new: Sequence[int]) -> Terms:
    mapping = dict(zip(old, new, strict=True))
    return collect((relabel(term, mapping), value) for term, value in terms.items())


def _candidates(rank: int) -> Iterator[Permutation]:
    if rank <= _ALL_ORDERS_UP_TO:
        yield from list(permutations(range(rank)))[1:]
        return
    pairs = list(combinations(range(rank), 2))
    yield from (exchange(rank, *pair) for pair in pairs)
    for first, second in combinations(pairs, 2):
        if not set(first) & set(second):
            yield tuple(exchange(rank, *first)[slot] for slot in exchange(rank, *second))
