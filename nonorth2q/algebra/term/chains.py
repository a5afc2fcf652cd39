"""Chains Σ_j X[·,j] Y[j,·] of powers of S, of its blocks, and of ladders.

Powers of the whole S join where j runs over all orbitals, and powers of a block where j runs over
just that block. A block's whole positive powers are always written as chains of the plain S.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from nonorth2q.algebra.term.labels import FIXED, GENERAL, KIND, lies_in
from nonorth2q.algebra.term.symbols import DELTA, OVERLAP, Power, overlap_symbol
from nonorth2q.algebra.term.terms import DIRECT, Factor, Factors, Term, first_unused, labels_of


class End(NamedTuple):
    """The ladder or the factor that stands on one side of a link."""

    is_ladder: bool
    position: int


def links(term: Term) -> Iterator[tuple[int, End, End]]:
    """Each summed label that stands only in one column and one row, with those two places.

    An annihilator has its label as a row of S^x, and a creator as a column.
    """
    rows: dict[int, End] = {}
    columns: dict[int, End] = {}
    for position, (symbol, labels) in enumerate(term[0]):
        if symbol.power:
            rows[labels[0]] = columns[labels[1]] = End(False, position)
    for position, (dagger, _, orbital, _) in enumerate(term[1]):
        (columns if dagger else rows)[orbital] = End(True, position)
    if shared := [label for label in rows if label < FIXED and label in columns]:
        counts = Counter(labels_of(term))
        for label in shared:
            if counts[label] == 2 and rows[label] != columns[label]:
                yield label, columns[label], rows[label]


def is_power_of_block(factor: Factor, block: int) -> bool:
    """Whether an element is one of a power of this block of S."""
    symbol, labels = factor
    if symbol == OVERLAP:
        return lies_in(labels[0], block) and lies_in(labels[1], block)
    return symbol.within == block


def block_power(power: Power, block: int, row: int, column: int, fresh: int) -> Factors:
    """An element of a power of a block, whose row and column lie in it. Sums start at `fresh`."""
    if not power:
        return ((DELTA, (row, column)),)
    if block == GENERAL or power < 0 or power % 2:
        return ((overlap_symbol(power, block), (row, column)),)
    stops = [row, *(fresh + 4 * n + block for n in range(int(power) // 2 - 1)), column]
    return tuple((OVERLAP, pair) for pair in pairwise(stops))


def join_one_chain(term: Term) -> Term | None:
    """Do one sum over a link, if the term has one left that can be done."""
    factors, ladders = term
    for label, left, right in links(term):
        block = label & KIND
        ends = [end.position for end in (left, right) if not end.is_ladder]
        joined = [factors[position] for position in ends]
        if block == GENERAL:
            if any(symbol.within for symbol, _ in joined):
                continue
        elif not (
            len(joined) == 2
            and any(symbol.within for symbol, _ in joined)
            and all(is_power_of_block(factor, block) for factor in joined)
        ):
            continue
        power = sum(symbol.power or 0 for symbol, _ in joined)
        rest = tuple([factor for position, factor in enumerate(factors) if position not in ends])
        if len(joined) == 2:
            row, column = joined[0][1][0], joined[1][1][1]
            fresh = first_unused(term) if block else 0
            return rest + block_power(power, block, row, column, fresh), ladders
        if not joined:
            if ladders[left.position][1] == DIRECT:
                continue
            return with_direct_creator(term, left, right)
        position = (left if left.is_ladder else right).position
        dagger, own, _, spin = ladders[position]
        absorbing = (dagger, own + power, joined[0][1][dagger], spin)
        return rest, (*ladders[:position], absorbing, *ladders[position + 1 :])
    return None


def with_direct_creator(term: Term, left: End, right: End) -> Term:
    """Make the creator of a linked pair b†. Only the total power counts, as in Σ a†a = Σ b†b̃."""
    ladders = list(term[1])
    creator, annihilator = ladders[left.position], ladders[right.position]
    ladders[left.position] = (True, DIRECT, *creator[2:])
    ladders[right.position] = (False, creator[1] + annihilator[1] - DIRECT, *annihilator[2:])
    return term[0], tuple(ladders)
