"""Random expressions over crossing parts, each with its matrix from plain loops over sets."""

from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg
import sympy
from hypothesis import strategies as st

import nonorth2q as nq
from tests.oracle import LADDERS, Fock
from tests.recipes import TENSORS, random_arrays

A, B = nq.partition("A B")
L, M, R = nq.partition("L M R")
# Each space as text, which gives a `Space` from spaces and a set from sets.
SPACES = ["G", "G", "A", "A", "B", "L", "R", "L|M", "A&L", "B&O", "A|V", "O", "V", "(A&O)|(B&M)"]
NAMES = {"G": nq.GENERAL, "O": nq.OCCUPIED, "V": nq.VIRTUAL, "A": A, "B": B, "L": L, "M": M, "R": R}
POWERS = (1, 1, -1, -1, 2, Fraction(1, 2), Fraction(-1, 2))
SPINS = {"σ": nq.spins("σ")[0], "τ": nq.spins("τ")[0], 0: nq.UP, 1: nq.DOWN, None: None}


class World:
    """One random overlap, arrays, and a deal of the orbitals into parts, some of them empty."""

    def __init__(self, rng, spins=None, overlap=None):
        self.rng, self.spins = rng, spins or int(rng.integers(1, 3))
        size = 4 if self.spins == 1 else 2
        self.occupied = int(rng.integers(size + 1))
        self.sets = {"G": set(range(size)), "O": set(range(self.occupied))}
        self.sets["V"] = self.sets["G"] - self.sets["O"]
        for names in ("AB", "LMR"):
            deal = rng.integers(len(names), size=size)
            self.sets |= {x: set(np.flatnonzero(deal == n).tolist()) for n, x in enumerate(names)}
        self.parts = {name: sorted(self.sets[name]) for name in "ABLMR"}
        matrix = nq.testing.random_overlap(size, rng)
        matrix = matrix if overlap is None else overlap(matrix, self.sets)
        self.fock = Fock(matrix, self.spins, random_arrays(size, rng), self.occupied)
        self.integrals = nq.Integrals(matrix)
        spaces = [self.pick([s for s in SPACES if self.orbitals(s)]) for _ in "xy"]
        self.free = dict(zip("xy", spaces, strict=True))
        self.values = {name: self.pick(self.orbitals(s)) for name, s in self.free.items()}

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def orbitals(self, space):
        return sorted(eval(space, {}, self.sets))

    @property
    def keywords(self):
        return {"tensors": self.fock.tensors, "occupied": self.occupied, "parts": self.parts}

    def with_values(self, x):
        return x.subs({index(name, self.free[name]): n for name, n in self.values.items()})

    def matrix(self, x):
        """By the package's explicit ladder matrices, which know nothing of Wick's theorem."""
        model = nq.b(0, nq.UP if self.spins == 2 else None) * 0
        return nq.testing.fock_matrix(self.with_values(x) + model, self.integrals, **self.keywords)

    def matches(self, x, expected):
        return np.abs(self.matrix(x) - expected).max() < 1e-8 * max(1, np.abs(expected).max())

    def power(self, exponent, space):
        result, where = 0 * self.fock.overlap, np.ix_(*[self.orbitals(space)] * 2)
        if self.orbitals(space):
            block = self.fock.overlap[where]
            result[where] = scipy.linalg.fractional_matrix_power(block, float(exponent))
        return result

    def term(self, ladders, kinds=LADDERS, powers=POWERS):
        """A random term with this many ladders, and its matrix."""
        pick, favourite = self.pick, self.pick(SPACES)
        spaces = {name: pick([favourite, pick(SPACES)]) for name in "pqrs"} | self.free
        pool = [pick([*"pqrspqrsxy", 0]) for _ in range(4)]
        factors = []
        for _ in range(self.rng.integers(4)):
            # Head to tail more often than by chance, so that chains do close.
            first = factors[-1][1][-1] if factors and self.rng.random() < 0.7 else pick(pool)
            name = pick([*"fmv", "δ", *[(p, pick(["G", favourite, favourite])) for p in powers]])
            rank = TENSORS[name].rank if name in TENSORS else 2
            factors.append((name, [first, *(pick(pool) for _ in range(rank - 1))]))
        spins = ["σ", "τ", "σ", 0, 1] if self.spins == 2 else [None]
        string = [(pick(kinds), pick(pool), pick(spins)) for _ in range(ladders)]
        coefficient = pick([1, -1, Fraction(2, 3), 1 + 2 * sympy.I])
        return self._build(coefficient, factors, string, spaces)

    def _build(self, coefficient, factors, string, spaces):
        named = {name: index(name, space) for name, space in spaces.items()} | {0: 0}
        x, arrays = nq.delta(0, 0) * coefficient, []
        for name, slots in factors:
            at = [named[slot] for slot in slots]
            if name == "δ":
                x, array = x * nq.delta(*at), np.eye(self.fock.size)
            elif name in TENSORS:
                x, array = x * TENSORS[name](*at), self.fock.tensors[name]
            else:
                x, array = x * nq.overlap(*at, name[0], eval(name[1], {}, NAMES)), self.power(*name)
            arrays.append(array)
        for kind, orbital, spin in string:
            x = x * getattr(nq, kind)(named[orbital], SPINS[spin])
        used = {n for _, slots in factors for n in slots} | {n for _, *at in string for n in at}
        summed = [name for name in "pqrsστ" if name in used]
        ranges = [self.orbitals(spaces[name]) if name in spaces else (0, 1) for name in summed]
        matrix = 0 * self.fock.identity
        for choice in product(*ranges):
            at = {0: 0, 1: 1, None: 0, **self.values, **dict(zip(summed, choice, strict=True))}
            term = complex(coefficient) * self.fock.identity
            for array, (_, slots) in zip(arrays, factors, strict=True):
                term = term * array[tuple(at[slot] for slot in slots)]
            for kind, orbital, spin in string:
                term = term @ self.fock.ladders[kind][at[orbital], at[spin]]
            matrix = matrix + term
        return nq.Sum(x, *((named | SPINS)[name] for name in summed)), matrix


class Drawn(NamedTuple):
    world: World
    expressions: tuple
    matrices: tuple


def index(name, space):
    return nq.indices(name, eval(space, {}, NAMES))[0]


def generators():
    return st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def part_cases(draw, count=1, ladders=(1, 2, 3), **options):
    world = World(draw(generators()))
    terms = [world.term(world.pick(ladders), **options) for _ in range(count)]
    return Drawn(world, *zip(*terms, strict=True))
