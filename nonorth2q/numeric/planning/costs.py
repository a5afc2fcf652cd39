"""What a contraction costs, and the cheapest order for the factors of one term."""

from collections.abc import Collection, Iterator, Sequence
from math import prod
from typing import NamedTuple

from nonorth2q.numeric.planning.nodes import Factor

# The unit is one multiplication and addition inside a matrix product.
_ELEMENT = 20  # to read or write one element of an array
_CALL = 50_000  # to call NumPy from Python
_OVERSIZE = 2_000  # for each element of an intermediate that is larger than any input or result

MOST_FACTORS = 7  # the search takes 3ⁿ steps


class Prices(NamedTuple):
    """The cost model.

    Attributes:
        largest: the size of the largest input or result.
        fixed_share: how much work counts that does not have to be repeated with each call.
    """

    largest: int
    fixed_share: float

    def addition(self, size: int, varies: bool) -> float:
        """The cost of adding one array to another."""
        return (2 * _ELEMENT * size + _CALL) * (1 if varies else self.fixed_share)

    def contraction(self, products: int, sizes: tuple[int, int, int], varies: bool) -> float:
        """The cost of contracting two arrays. `sizes` are theirs and that of the result."""
        work = (products + _ELEMENT * sum(sizes) + 2 * _CALL) * (1 if varies else self.fixed_share)
        return work + _OVERSIZE * sizes[2] * (sizes[2] > self.largest)


class Orders:
    """The cheapest way to multiply each subset of some factors. A subset is a mask of bits.

    Attributes:
        whole: the subset of all the factors.
        costs, splits: for each subset its cost, and one side of its last contraction.
    """

    def __init__(self, factors: Sequence[Factor], axes: Collection[int], prices: Prices) -> None:
        self._factors, self._prices = factors, prices
        self._lengths = {
            n: length for node, own in factors for n, length in zip(own, node.shape, strict=True)
        }
        self._sizes: dict[int, int] = {}
        self.whole = (1 << len(factors)) - 1
        held, self._varies = [0], [False]
        for node, labels in factors:
            own = sum(1 << label for label in set(labels))
            held += [mask | own for mask in held]
            self._varies += [varies or node.varies for varies in self._varies]
        outside = sum(1 << label for label in axes)
        self._open = [mask & (outside | held[self.whole ^ n]) for n, mask in enumerate(held)]
        self.costs = [0.0] * len(held)
        self.splits = [0] * len(held)

    def search(self, known: Collection[int] = ()) -> "Orders":
        """Fill in `costs` and `splits`. The `known` subsets have been computed already."""
        costs = self.costs
        for subset in range(3, self.whole + 1):
            if subset & subset - 1 and subset not in known:
                costs[subset], self.splits[subset] = min(
                    (costs[part] + costs[subset ^ part] + self.step(part, subset ^ part), part)
                    for part in _halves(subset)
                )
        return self

    def step(self, first: int, second: int) -> float:
        """The cost of contracting two subsets with each other."""
        left, right, both = self._open[first], self._open[second], first | second
        sizes = self._size(left), self._size(right), self._size(self._open[both])
        return self._prices.contraction(self._size(left | right), sizes, self._varies[both])

    def addition(self, subset: int) -> float:
        """The cost of adding the product of a subset to a sum."""
        return self._prices.addition(self._size(self._open[subset]), self._varies[subset])

    def factors(self, subset: int) -> list[Factor]:
        """The members of a subset."""
        return [factor for n, factor in enumerate(self._factors) if subset >> n & 1]

    def open_labels(self, subset: int) -> set[int]:
        """The labels that remain when a subset has been multiplied out."""
        return {label for label in self._lengths if self._open[subset] >> label & 1}

    def _size(self, labels: int) -> int:
        if labels not in self._sizes:
            self._sizes[labels] = prod([n for at, n in self._lengths.items() if labels >> at & 1])
        return self._sizes[labels]


def _halves(subset: int) -> Iterator[int]:
    """One side of each way to cut a subset in two."""
    part = others = subset & subset - 1
    while part:
        yield part
        part = part - 1 & others
