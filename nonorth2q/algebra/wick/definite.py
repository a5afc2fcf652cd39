"""Wick's theorem on bit masks, for products of ladders with definite modes and no tensors."""

from collections.abc import Iterator
from functools import cache, partial

from nonorth2q.algebra.term.budget import too_many_terms
from nonorth2q.algebra.term.collector import Collector, Work
from nonorth2q.algebra.term.labels import NAMED, NO_SPIN
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.terms import Ladder, Ladders, Terms

Masks = tuple[int, int, Scalar]  # creators, annihilators, coefficient


def definite_product(left: Terms, right: Terms, work: Work) -> Terms | None:
    """The normal-ordered product of normal-ordered sums; None unless they are plain fermions."""
    if any(factors for side in (left, right) for factors, _ in side):
        return None
    ladders = {ladder for side in (left, right) for _, string in side for ladder in string}
    powers = {power if dagger else -power for dagger, power, _, _ in ladders}
    modes = sorted({ladder[2:] for ladder in ladders})
    if len(powers) != 1 or not all(NO_SPIN <= label < NAMED for mode in modes for label in mode):
        return None
    (power,) = powers
    bits = {mode: 1 << n for n, mode in enumerate(modes)}
    kinds = [
        [(dagger, power if dagger else -power, *mode) for mode in modes] for dagger in (True, False)
    ]

    def as_masks(terms: Terms) -> list[Masks]:
        return [
            (
                sum(bits[ladder[2:]] for ladder in string if ladder[0]),
                sum(bits[ladder[2:]] for ladder in string if not ladder[0]),
                coefficient,
            )
            for (_, string), coefficient in terms.items()
        ]

    rows = as_masks(left)
    batches = [rows[start : start + 64] for start in range(0, len(rows), 64)]
    return work.gather(partial(_multiply, as_masks(right), kinds), batches, "Multiplying")


def _multiply(
    right: list[Masks], kinds: list[list[Ladder]], rows: list[Masks], total: Collector
) -> None:
    crossings, passes = cache(lambda *masks: list(_crossings(*masks))), cache(_passes)
    sums: dict[tuple[int, int], Scalar] = {}
    for created, removed, coefficient in rows:
        for more_created, more_removed, scale in right:
            for creators, annihilators, parity in crossings(removed, more_created):
                if not (created & creators or annihilators & more_removed):
                    parity += passes(created, creators) + passes(annihilators, more_removed)
                    key, value = (
                        (created | creators, annihilators | more_removed),
                        coefficient * scale,
                    )
                    sums[key] = sums.get(key, 0) + (-value if parity & 1 else value)
        if len(sums) > total.max_terms:
            raise too_many_terms(total.max_terms)

    @cache
    def string(kind: int, mask: int) -> Ladders:
        return tuple(kinds[kind][n] for n in range(mask.bit_length()) if mask >> n & 1)

    for (created, removed), value in sums.items():
        total.add_canonical(((), string(0, created) + string(1, removed)), value)


def _passes(left: int, right: int) -> int:
    """The exchanges that merge two rising strings into one."""
    return sum((left >> n + 1).bit_count() for n in range(right.bit_length()) if right >> n & 1)


def _crossings(annihilators: int, creators: int, done: int = 0) -> Iterator[tuple[int, int, int]]:
    """What is left of both strings after each set of contractions, and the exchanges it took."""
    yield creators, annihilators, annihilators.bit_count() * creators.bit_count()
    shared = annihilators & creators
    for n in range(done, shared.bit_length()):
        if shared & (bit := 1 << n):
            moves = (annihilators >> n + 1).bit_count() + (creators & bit - 1).bit_count()
            for *rest, parity in _crossings(annihilators ^ bit, creators ^ bit, n + 1):
                yield rest[0], rest[1], parity + moves
