"""Unicode text, for terminals."""

import unicodedata
from collections.abc import Sequence
from fractions import Fraction

from nonorth2q.algebra.printing.notation import Notation
from nonorth2q.algebra.term.labels import name_of
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.spaces import Space
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.terms import DIRECT, LOWDIN, RECIPROCAL

_TILDE = "\N{COMBINING TILDE}"
_LADDERS = {DIRECT: "b", LOWDIN: "a", RECIPROCAL: "b" + _TILDE}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class TextNotation(Notation):
    """Writes 1/2 Σ_{ijkl} (ĩk|j̃l) E^{ij}_{kl}."""

    def index(self, label: int) -> str:
        return name_of(label)

    def tilde(self, label: int) -> str:
        name = name_of(label)
        return unicodedata.normalize("NFC", name[0] + _TILDE) + name[1:]

    def scalar(self, value: Scalar, *, enclose: bool) -> str:
        return f"({value})" if enclose else str(value)

    def summation(self, labels: Sequence[int], space: Space) -> str:
        if space is Space.GENERAL:
            return f"Σ_{self._script(labels)}"
        return f"Σ_{{{self.indices(labels)}∈{space}}}"

    def element(self, symbol: Symbol, labels: Sequence[int]) -> str:
        if symbol.builtin and symbol.builtin.text:
            text = self.fill(symbol.builtin.text, labels)
        else:
            text = symbol.name
            if (
                symbol.power
                and not symbol.within
                and (exponent := Fraction(symbol.power, 2)).denominator == 1
            ):
                text = "S" if exponent == 1 else "S" + str(exponent).translate(_SUPERSCRIPTS)
            if labels:
                text += f"[{','.join(map(self.index, labels))}]"
        return text + "*" * symbol.conjugated

    def ladder(self, dagger: bool, power: int, labels: Sequence[int]) -> str:
        return f"{_LADDERS[power]}{'†' * dagger}_{self._script(labels)}"

    def replacement(self, upper: Sequence[int], lower: Sequence[int], *, normal: bool) -> str:
        text = f"E^{self._script(upper)}_{self._script(lower)}"
        return f"{{{text}}}" if normal else text

    def _script(self, labels: Sequence[int]) -> str:
        text = self.indices(labels)
        return text if len(text) == 1 else f"{{{text}}}"
