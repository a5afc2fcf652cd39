"""The canonical form of a term: one spelling for all renamings and slot permutations.

A term is a graph whose edges are its labels. Colour refinement orders the summed labels. Where
it leaves a tie, each choice is tried and the least result kept, so the form is complete. A term
that some renaming takes to minus itself is zero.
"""

from collections.abc import Sequence
from functools import cache
from operator import mul
from typing import TypeAlias

from nonorth2q.algebra.labels import FIXED, NO_SPIN
from nonorth2q.algebra.symbols import Power, scramble
from nonorth2q.algebra.symmetry import arrange, sort_with_sign
from nonorth2q.algebra.terms import ONE, Factors, Ladder, Ladders, Term

Colours: TypeAlias = dict[int, int]
Vertex: TypeAlias = tuple[Sequence[int], Sequence[int]]  # codes, labels

# By dagger and space. It agrees with the Fermi vacuum's order b†_a b̃_i b†_i b̃_a.
_SPACE_ORDER = ((1, 0, 2), (1, 2, 0))


def canonical(term: Term) -> tuple[Term, int]:
    """The canonical spelling of a contracted term, and its sign: 0 if the term vanishes.

    Neighbouring creators anticommute and are sorted, as are neighbouring annihilators.
    """
    factors, ladders = term
    if not factors and all(i >= FIXED and s >= FIXED for _, _, i, s in ladders):
        ladders, sign = _sort_ladders(ladders)
        return ((), ladders), sign

    places, colours, spin_vertices = _survey(factors, ladders)
    # Summed labels that stand in the same blocks are interchangeable, and move as one bundle.
    by_places: dict[object, list[int]] = {}
    for label, where in places.items():
        by_places.setdefault((label & 3, where) if label < FIXED else label, []).append(label)
    bundles = list(by_places.values())
    for bundle in bundles:
        if len(bundle) > 1 and sum(places[bundle[0]]) & 1:
            return ONE, 0

    if len(set(colours.values())) == len(bundles):
        return _spell(term, _renaming(colours))
    vertices = [(codes, labels) for symbol, labels in factors for codes in symbol.views]
    return _Search(term, vertices + spin_vertices, bundles).run(colours)


def tensor_places(factors: Factors) -> dict[int, tuple[int, ...]]:
    """For each label, the blocks of slots in which it stands."""
    return _survey(factors, ())[0]


def _survey(
    factors: Factors, ladders: Ladders
) -> tuple[dict[int, tuple[int, ...]], Colours, list[Vertex]]:
    """Where each label stands, its first colour, and a vertex for each ladder with a spin."""
    places: dict[int, tuple[int, ...]] = {}
    colours: Colours = {}
    base = 0
    for symbol, labels in factors:
        for slot, place, code in symbol.slots:
            label = labels[slot]
            if label in places:
                places[label] += (base + place,)
                colours[label] += code
            else:
                places[label] = (base + place,)
                colours[label] = code + (label & 3 if label < FIXED else label)
        base += 2 * len(labels)

    spin_vertices: list[Vertex] = []
    run, last_dagger = 0, None
    for dagger, power, orbital, spin in ladders:
        run += dagger is not last_dagger
        last_dagger = dagger
        codes = _ladder_codes(run, power)
        if spin == NO_SPIN:
            legs: Sequence[tuple[int, int, int]] = ((orbital, ~(2 * abs(codes[0])), codes[0]),)
        else:
            legs = ((orbital, base, codes[0]), (spin, base + 2, codes[1]))
            spin_vertices.append((codes, (orbital, spin)))
            base += 4
        for label, place, code in legs:
            if label in places:
                places[label] += (place,)
                colours[label] += code
            else:
                places[label] = (place,)
                colours[label] = code + (label & 3 if label < FIXED else label)
    return places, colours, spin_vertices


@cache
def _ladder_codes(run: int, power: Power) -> tuple[int, int]:
    # Python hashes −1 like −2, so the power is made odd and far from both.
    return scramble(run, 8 * power + 3), scramble(-run - 2, 8 * power + 3)


def _renaming(colours: Colours) -> dict[int, int]:
    order = sorted([label for label in colours if label < FIXED], key=colours.__getitem__)
    return {label: 4 * rank + (label & 3) for rank, label in enumerate(order)}


def _spell(term: Term, renaming: dict[int, int]) -> tuple[Term, int]:
    get = renaming.get
    ladders, sign = _sort_ladders([(d, p, get(i, i), get(s, s)) for d, p, i, s in term[1]])
    factors = []
    for symbol, labels in term[0]:
        arranged, parity = arrange(symbol.symmetry, list(map(get, labels, labels)))
        factors.append((symbol, arranged))
        sign *= parity
    factors.sort()
    return (tuple(factors), ladders), sign


def _sort_ladders(ladders: Sequence[Ladder]) -> tuple[Ladders, int]:
    keyed = []
    run, last_dagger = 0, None
    for ladder in ladders:
        dagger = ladder[0]
        if dagger is not last_dagger:
            run, last_dagger = run + 4, dagger
        keyed.append((run + _SPACE_ORDER[dagger][ladder[2] & 3], ladder))
    sign = sort_with_sign(keyed)
    return tuple([ladder for _, ladder in keyed]), sign


class _Search:
    """Individualisation and refinement, skipping the branches that an automorphism repeats."""

    def __init__(self, term: Term, vertices: list[Vertex], bundles: list[list[int]]) -> None:
        self.term, self.vertices, self.bundles = term, vertices, bundles
        self.signs: dict[Term, int] = {}
        self.paths: dict[tuple[Term, tuple[int, ...]], tuple[int, ...]] = {}
        self.vanishes = False

    def run(self, colours: Colours) -> tuple[Term, int]:
        self.descend(colours, ())
        return (ONE, 0) if self.vanishes else min(self.signs.items())

    def descend(self, colours: Colours, path: tuple[int, ...]) -> int:
        """Visit the leaves below `path`. Return the depth at which the search goes on."""
        colours, count = self.refine(colours)
        if count >= len(self.bundles):
            return self.visit_leaf(colours, path)
        cells: dict[int, list[int]] = {}
        for number, bundle in enumerate(self.bundles):
            cells.setdefault(colours[bundle[0]], []).append(number)
        tied = min(colour for colour, cell in cells.items() if len(cell) > 1)
        for number in cells[tied]:
            marked = colours | dict.fromkeys(self.bundles[number], scramble(tied, len(path)))
            depth = self.descend(marked, (*path, number))
            if depth < len(path):
                return depth
        return len(path)

    def refine(self, colours: Colours) -> tuple[Colours, int]:
        count = len(set(colours.values()))
        while count < len(self.bundles):
            old = {label: hash((colour * colour,)) for label, colour in colours.items()}
            new = dict(old)
            for codes, labels in self.vertices:
                total = sum(map(mul, codes, map(old.__getitem__, labels)))
                total = hash((total * total,))
                for code, label in zip(codes, labels, strict=False):
                    new[label] += total * code
            new_count = len(set(new.values()))
            if new_count <= count:
                break
            colours, count = new, new_count
        return colours, count

    def visit_leaf(self, colours: Colours, path: tuple[int, ...]) -> int:
        renaming = _renaming(colours)
        spelling, sign = _spell(self.term, renaming)
        if not sign or self.signs.setdefault(spelling, sign) != sign:
            self.vanishes = True
            return -1
        chosen = tuple(min(renaming.get(label, label) for label in self.bundles[n]) for n in path)
        earlier = self.paths.setdefault((spelling, chosen), path)
        # An automorphism takes the earlier path to this one, so all below their fork is known.
        forks = (depth for depth, (a, b) in enumerate(zip(earlier, path, strict=True)) if a != b)
        return next(forks, len(path))
