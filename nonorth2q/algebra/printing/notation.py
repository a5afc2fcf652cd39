"""What text and LaTeX share: how the parts of an expression are put together."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

import sympy

from nonorth2q.algebra.printing.layout import Group, write
from nonorth2q.algebra.printing.naming import Namer
from nonorth2q.algebra.term.antisymmetry import Orbit, group_into_orbits
from nonorth2q.algebra.term.labels import NO_SPIN, name_of, space_of
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.spaces import Space
from nonorth2q.algebra.term.style import Style
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.terms import Terms


class Notation(ABC):
    """A way to write expressions."""

    @abstractmethod
    def index(self, label: int) -> str:
        """One index."""

    @abstractmethod
    def tilde(self, label: int) -> str:
        """The index of a reciprocal orbital."""

    @abstractmethod
    def scalar(self, value: Scalar, *, enclose: bool) -> str:
        """A coefficient, in parentheses if `enclose`."""

    @abstractmethod
    def summation(self, labels: Sequence[int], space: Space) -> str:
        """The summation sign over indices of one space."""

    @abstractmethod
    def element(self, symbol: Symbol, labels: Sequence[int]) -> str:
        """An element of a tensor."""

    @abstractmethod
    def ladder(self, dagger: bool, power: int, labels: Sequence[int]) -> str:
        """One of the six ladders."""

    @abstractmethod
    def replacement(self, upper: Sequence[int], lower: Sequence[int], *, normal: bool) -> str:
        """An E operator, in braces if it is a normal product over the Fermi vacuum."""

    def separator(self, labels: Sequence[int]) -> str:
        """What keeps these indices apart."""
        names = [name_of(label) for label in labels]
        is_clear = all(len(name) == 1 for name in names) and sum(map(str.isdigit, names)) < 2
        return "" if is_clear else ","

    def indices(self, labels: Sequence[int]) -> str:
        """Indices in a row."""
        return self.separator(labels).join(map(self.index, labels))

    def fill(self, template: str, labels: Sequence[int]) -> str:
        """A built-in tensor's template, with its indices."""
        tildes = {f"t{slot}": self.tilde(label) for slot, label in enumerate(labels)}
        return template.format(*map(self.index, labels), _=self.separator(labels), **tildes)

    def expression(self, terms: Terms, style: Style) -> str:
        """A whole sum, with the simplest terms first."""
        namer = Namer(terms, style.names)
        written = sorted(self.term(orbit, style, namer) for orbit in group_into_orbits(terms))
        text = "".join(f" {'-' if negative else '+'} {body}" for _, negative, body in written)
        return "0" if not text else ("-" if text[1] == "-" else "") + text[3:]

    def term(self, orbit: Orbit, style: Style, namer: Namer) -> tuple[Any, bool, str]:
        """A key to sort by, whether a minus sign goes in front, and the term itself."""
        written = write(orbit.term, orbit.coefficient, style, namer, find_e=True)
        parts = [f"P({self._partition(partition)})" for partition in orbit.antisymmetrizers]
        parts += [self.summation([*run], space) for space, run in groupby(written.summed, space_of)]
        parts += [self.element(symbol, labels) for symbol, labels in written.factors]
        parts += map(self._group, written.groups)
        negative, size = _split_sign(written.coefficient)
        if size != 1 or not parts:
            is_sum = isinstance(size, sympy.Add) and (bool(parts) or negative)
            parts.insert(0, self.scalar(size, enclose=is_sum))
        names = [symbol.name for symbol, _ in written.factors]
        order = (len(orbit.term[1]), len(names), names, written.factors, written.groups)
        return order, negative, " ".join(parts)

    def _partition(self, partition: Sequence[Sequence[int]]) -> str:
        if all(len(part) == 1 for part in partition):
            return self.indices([label for (label,) in partition])
        return "/".join(map(self.indices, partition))

    def _group(self, group: Group) -> str:
        if group.kind == "ladders":
            return " ".join(
                self.ladder(dagger, int(power), [orbital] if spin == NO_SPIN else [orbital, spin])
                for dagger, power, orbital, spin in group.ladders
            )
        orbitals = [ladder[2] for ladder in group.ladders]
        rank = len(orbitals) // 2
        upper, lower = orbitals[:rank], orbitals[rank:][::-1]
        return self.replacement(upper, lower, normal=group.kind == "normal")


def _split_sign(value: Scalar) -> tuple[bool, Scalar]:
    """Whether to write a minus sign, and the SymPy or Python number to write after it."""
    if isinstance(value, complex):
        return False, value
    if isinstance(value, int | Fraction):
        return value < 0, abs(sympy.Rational(value))
    if isinstance(value, float):
        return value < 0, abs(value)
    if not value.has(sympy.binomial, sympy.Float):
        value = sympy.factor(value)
    negative = bool(value.could_extract_minus_sign())
    return negative, -value if negative else value
