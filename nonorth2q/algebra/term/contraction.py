"""Contraction of Kronecker deltas and of chains of overlap powers."""

from collections import Counter
from collections.abc import Sequence

from nonorth2q.algebra.term.labels import FIXED, GENERAL, NAMED
from nonorth2q.algebra.term.scalars import DIMENSIONS, Scalar
from nonorth2q.algebra.term.symbols import DELTA, overlap_symbol
from nonorth2q.algebra.term.terms import DIRECT, RECIPROCAL, Term, labels_of, relabel

_NO_OVERLAP = {None, 0}
_BIORTHOGONAL = {(True, DIRECT), (False, RECIPROCAL)}


def contract(term: Term, equal: Sequence[tuple[int, ...]] = ()) -> tuple[Term, Scalar]:
    """The term times δ for each pair in `equal`, fully contracted, and the factor that arises.

    A power of S that meets a ladder is absorbed by it, so the result is the same in every frame.
    """
    scale: Scalar = 1
    while True:
        powers = {symbol.power for symbol, _ in term[0]}
        if equal or 0 in powers:
            renamed = None if 0 in powers else _join_plain_lines(term, equal)
            term, factor = (renamed, 1) if renamed else _merge_deltas(term, equal)
            if not factor:
                return term, 0
            scale, equal = scale * factor, ()
        if powers <= _NO_OVERLAP and {ladder[:2] for ladder in term[1]} <= _BIORTHOGONAL:
            return term, scale
        joined = _join_one_chain(term)
        if joined is None:
            return term, scale
        term = joined


def _join_plain_lines(term: Term, equal: Sequence[tuple[int, ...]]) -> Term | None:
    """The usual case of `_merge_deltas`: separate lines from one tensor's sum to another sum."""
    new = {}
    in_tensors = set().union(*[labels for _, labels in term[0]])
    for first, second in equal:
        if first >= FIXED or second >= FIXED or (first ^ second) & 3 or first not in in_tensors:
            return None
        new[second] = first
    return relabel(term, new) if len({*new, *new.values()}) == 2 * len(equal) else None


def _merge_deltas(term: Term, equal: Sequence[tuple[int, ...]]) -> tuple[Term, Scalar]:
    factors = [factor for factor in term[0] if factor[0].power != 0]
    if len(factors) < len(term[0]):
        equal = [*equal, *(labels for symbol, labels in term[0] if symbol.power == 0)]

    new: dict[int, int] = {}
    deltas, summed = [], []
    for members in _equivalence_classes(equal):
        # The keeper knows the most: its space if any is restricted, else its value or name.
        keeper = min(members, key=lambda label: (label & 3 == GENERAL, label < FIXED, label))
        values = 0
        for label in members:
            values += FIXED <= label < NAMED
            if values > 1 or label & 3 not in (GENERAL, keeper & 3):
                return term, 0
            if label != keeper:
                new[label] = keeper
                if label >= FIXED:
                    deltas.append((DELTA, (keeper, label)))
        if keeper < FIXED:
            summed.append(keeper)

    kept, ladders = relabel((tuple(factors), term[1]), new)
    term = (kept + tuple(deltas), ladders)
    scale: Scalar = 1
    if summed:
        for label in set(summed).difference(labels_of(term)):
            scale *= DIMENSIONS[label & 3]
    return term, scale


def _equivalence_classes(pairs: Sequence[tuple[int, ...]]) -> list[set[int]]:
    classes: list[set[int]] = []
    seen: set[int] = set()
    for pair in pairs:
        members = set(pair)
        if not seen.isdisjoint(members):
            members = members.union(*(other for other in classes if other & members))
            classes = [other for other in classes if not other & members]
        seen |= members
        classes.append(members)
    return classes


def _join_one_chain(term: Term) -> Term | None:
    """Do one sum Σ_j X[·,j] Y[j,·] over the whole basis, if the term has one left.

    An annihilator has its label as a row of S^x, and a creator as a column.
    """
    factors, ladders = list(term[0]), list(term[1])
    rows: dict[int, tuple[bool, int]] = {}
    columns: dict[int, tuple[bool, int]] = {}
    for position, (symbol, labels) in enumerate(factors):
        if symbol.power:
            rows[labels[0]] = columns[labels[1]] = (False, position)
    for position, (dagger, _, orbital, _) in enumerate(ladders):
        (columns if dagger else rows)[orbital] = (True, position)

    links = [j for j in rows if j in columns and j < FIXED and j & 3 == GENERAL]
    counts = Counter(labels_of(term)) if links else Counter()
    for label in links:
        if counts[label] != 2 or rows[label] == columns[label]:
            continue
        (left_is_ladder, left), (right_is_ladder, right) = columns[label], rows[label]
        power = sum(
            ladders[position][1] if is_ladder else factors[position][0].power or 0
            for is_ladder, position in (columns[label], rows[label])
        )
        if left_is_ladder and right_is_ladder:
            # Only the total power counts, as in Σ a†a = Σ b†b̃.
            if ladders[left][1] == DIRECT:
                continue
            ladders[left] = (True, DIRECT, label, ladders[left][3])
            ladders[right] = (False, power - DIRECT, label, ladders[right][3])
        elif left_is_ladder:
            ladders[left] = (True, power, factors.pop(right)[1][1], ladders[left][3])
        elif right_is_ladder:
            ladders[right] = (False, power, factors.pop(left)[1][0], ladders[right][3])
        else:
            factors[left] = (overlap_symbol(power), (factors[left][1][0], factors[right][1][1]))
            del factors[right]
        return tuple(factors), tuple(ladders)
    return None
