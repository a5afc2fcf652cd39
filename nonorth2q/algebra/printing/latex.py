"""LaTeX, for papers and notebooks. A name is always typeset as text, never run as a command."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction

import sympy

from nonorth2q.algebra.printing.layout import AMPLITUDE
from nonorth2q.algebra.printing.notation import Notation
from nonorth2q.algebra.term.labels import name_of
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.spaces import Space
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.terms import DIRECT, LOWDIN, RECIPROCAL

_LADDERS = {DIRECT: "b", LOWDIN: "a", RECIPROCAL: r"\tilde{b}"}
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_COMMANDS = _GREEK | {word: word for word in _GREEK.values()} | {"↑": "uparrow", "↓": "downarrow"}
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "}
    | {letter: f"\\ensuremath{{\\{word}}}" for letter, word in _GREEK.items()}
)
# Names such as x_1, x^2 and \alpha, which SymPy's own conventions typeset safely.
_SYMPY_NAME = re.compile(
    rf"([A-Za-z][A-Za-z0-9]*|\\({'|'.join(_GREEK.values())}))([_^][A-Za-z0-9]+|_\{{\w+\}})*"
)


def latex_name(name: str) -> str:
    """A name for math mode: a letter, perhaps Greek, numbered or primed; or else escaped text."""
    unprimed = name.rstrip("'")
    stem = unprimed.rstrip("0123456789")
    number, primes = unprimed[len(stem) :], name[len(unprimed) :]
    if not stem and number:
        return number + primes
    if stem in _COMMANDS:
        stem = "\\" + _COMMANDS[stem]
    elif not re.fullmatch("[A-Za-z]", stem):
        return f"\\text{{{name.translate(_ESCAPES)}}}"
    return stem + (f"_{{{number}}}" if number else "") + primes


class LatexNotation(Notation):
    r"""Writes \frac{1}{2} \sum_{ijkl} (\tilde{i}k|\tilde{j}l) E^{ij}_{kl}."""

    def index(self, label: int) -> str:
        text = latex_name(name_of(label))
        # A command's name must not run into the next letter.
        return text + " " if text[0] == "\\" and text[-1].isalpha() else text

    def tilde(self, label: int) -> str:
        return f"\\tilde{{{latex_name(name_of(label))}}}"

    def scalar(self, value: Scalar, *, enclose: bool) -> str:
        enclose = enclose or isinstance(value, complex)
        value = sympy.sympify(value)
        unusual = [s for s in value.free_symbols if not _SYMPY_NAME.fullmatch(s.name)]
        text: str = sympy.latex(value, symbol_names={s: latex_name(s.name) for s in unusual})
        return f"\\left({text}\\right)" if enclose else text

    def summation(self, labels: Sequence[int], space: Space) -> str:
        text = r"\{\uparrow,\downarrow\}" if space is Space.SPIN else latex_name(str(space))
        where = "" if space is Space.GENERAL else f" \\in {text}"
        return f"\\sum_{{{self.indices(labels)}{where}}}"

    def element(self, symbol: Symbol, labels: Sequence[int]) -> str:
        half = len(labels) // 2
        if symbol.builtin and symbol.builtin.latex:
            text = self.fill(symbol.builtin.latex, labels)
        elif symbol.power is not None:
            exponent = Fraction(symbol.power, 2)
            name = r"\delta" if exponent == 0 else "S" if exponent == 1 else f"S^{{{exponent}}}"
            text = f"{name}_{{{self.indices(labels)}}}"
        elif AMPLITUDE.fullmatch(symbol.name) and symbol.name == f"t{len(labels) / 2:g}":
            text = f"t^{{{self.indices(labels[:half])}}}_{{{self.indices(labels[half:])}}}"
        else:
            text = latex_name(symbol.name)
            if labels:
                text = f"{{{text}}}" if "_" in text else text
                text += f"_{{{self.indices(labels)}}}"
        return f"{{{text}}}^{{*}}" if symbol.conjugated else text

    def ladder(self, dagger: bool, power: int, labels: Sequence[int]) -> str:
        return _LADDERS[power] + r"^{\dagger}" * dagger + f"_{{{self.indices(labels)}}}"

    def replacement(self, upper: Sequence[int], lower: Sequence[int], *, normal: bool) -> str:
        text = f"E^{{{self.indices(upper)}}}_{{{self.indices(lower)}}}"
        return f"\\{{{text}\\}}" if normal else text
