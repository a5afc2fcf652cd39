"""The arguments of a generated function, and the lines that prepare them."""

import builtins
import keyword
import re
import unicodedata
from fractions import Fraction
from itertools import chain, count
from typing import Any

import sympy
from sympy.printing.numpy import NumPyPrinter

from nonorth2q.algebra import view
from nonorth2q.algebra.indices import Index, numbered
from nonorth2q.algebra.term.scalars import OCCUPIED_COUNT, K, Scalar
from nonorth2q.algebra.term.spaces import GENERAL, OCCUPIED, PLAIN_SPACES, SPIN, VIRTUAL
from nonorth2q.algebra.view import TensorInfo
from nonorth2q.errors import InputError
from nonorth2q.numeric.formulas.bindings import only_block, space_patterns

SIZE_NAMES = ("orbitals", "occupied", "virtual", "2")
_SPACE_LETTERS = "govs"
_OVERLAP = view.overlap_element(2, numbered(0), numbered(0)).tensor
_RESERVED = {"np", "result", "block", "power", "binomial", *SIZE_NAMES, *dir(builtins)}

_BLOCK = '''
def block(array, spaces, alone=False):
    """A block of a full array. If it is `alone` in use, the array may be just that block."""
    bounds = {"g": (0, orbitals), "o": (0, occupied), "v": (occupied, orbitals), "s": (0, 2)}
    if array.shape == tuple(2 if space == "s" else orbitals for space in spaces):
        return array[tuple(slice(*bounds[space]) for space in spaces)]
    if alone and array.shape == tuple(len(range(*bounds[space])) for space in spaces):
        return array
    raise ValueError(f"an array of the shape {array.shape} has no block {spaces}")
'''
_POWER = """
def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.conj().T
"""
_BINOMIAL = """
def binomial(n, k):
    return np.prod([(n - m) / (m + 1) for m in range(round(k))]) if k >= 0 else 0
"""


class _Printer(NumPyPrinter):  # type: ignore[misc]
    def _module_format(self, name: str, register: bool = True) -> str:
        if not name.startswith("numpy."):
            raise NotImplementedError(name)
        return "np" + name.removeprefix("numpy")

    def _print_Pow(self, value: Any, rational: bool = False) -> str:
        if value.exp.is_integer or value.base.is_positive:
            return str(super()._print_Pow(value, rational))
        return f"np.emath.power({self._print(value.base)}, {self._print(value.exp)})"

    def _print_binomial(self, value: Any) -> str:
        return f"binomial({', '.join(map(self._print, value.args))})"


class Inputs:
    """Gives each tensor, block and symbol a safe and distinct Python name."""

    def __init__(self, terms: list[view.Term], axes: list[Index]) -> None:
        self.renamed: dict[str, str] = {}
        self._taken = set(_RESERVED)
        self._patterns = space_patterns(terms)
        self._coefficients = [sympy.sympify(term.coefficient) for term in terms]
        symbols = set().union(*(value.free_symbols for value in self._coefficients))
        spaces = {index.space for index in chain(axes, *(term.indices for term in terms))}
        if not spaces <= set(PLAIN_SPACES):
            raise InputError("generated code does not take parts yet")
        self._is_split = bool(spaces & {OCCUPIED, VIRTUAL}) or OCCUPIED_COUNT in symbols
        self._is_sized = self._is_split or GENERAL in spaces or K in symbols

        arrays = {s if s.power is None else _OVERLAP for s in self._patterns if s.power != 0}
        by_name = sorted(arrays, key=lambda symbol: (symbol.builtin is not None, symbol.name))
        self._arrays = {symbol: self._claim(symbol.name) for symbol in by_name}
        others = sorted(symbols - {K, OCCUPIED_COUNT}, key=str)
        self._scalars = {symbol: self._claim(symbol.name) for symbol in others}
        self._prepared: dict[str, str] = {}  # the variable for each piece of code

    def _claim(self, wanted: str, *, note: bool = True) -> str:
        stem = wanted if wanted.isidentifier() else re.sub(r"\W", "_", wanted, flags=re.ASCII)
        stem = stem if stem.isidentifier() else f"_{stem}"
        # Python compares identifiers in this normal form.
        stem = unicodedata.normalize("NFKC", stem)
        name = next(
            candidate
            for candidate in chain([stem], (f"{stem}_{n}" for n in count(1)))
            if candidate not in self._taken
            and not keyword.iskeyword(candidate)
            and not re.fullmatch(r"x\d*", candidate)
        )
        self._taken.add(name)
        if note and name != wanted:
            self.renamed[name] = wanted
        return name

    def _prepare(self, wanted: str, code: str) -> str:
        if code not in self._prepared:
            self._prepared[code] = self._claim(wanted, note=False)
        return self._prepared[code]

    def operand(self, factor: view.Element) -> tuple[str, list[Index]]:
        """The code for the array that an element runs over, and the labels of its axes."""
        symbol, labels, conjugated = factor
        if conjugated:
            code, axes = self.operand(view.Element(symbol, labels))
            return f"np.conj({code})", axes
        code, spaces = self._whole(symbol, labels), tuple(label.space for label in labels)
        if {OCCUPIED, VIRTUAL} & set(spaces):
            letters = "".join(_SPACE_LETTERS[space.value] for space in spaces)
            alone = ", alone=True" if self._may_be_block(symbol) else ""
            code = self._prepare(f"{code}_{letters}", f'block({code}, "{letters}"{alone})')
        if any(n.value is not None for n in labels):
            code += f"[{', '.join(':' if n.value is None else str(n.value) for n in labels)}]"
        return code, [label for label in labels if label.value is None]

    def _whole(self, symbol: TensorInfo, labels: tuple[Index, ...]) -> str:
        if symbol.power == 0:
            size = "2" if labels[0].space is SPIN else "orbitals"
            return self._prepare("delta", f"np.eye({size})")
        if symbol.power is None or symbol == _OVERLAP:
            return self._arrays[symbol]
        exponent = Fraction(symbol.power, 2)
        wanted = "S_inverse" if exponent == -1 else "S_power"
        return self._prepare(wanted, f"power({self._arrays[_OVERLAP]}, {exponent})")

    def _may_be_block(self, symbol: TensorInfo) -> bool:
        return not symbol.builtin and only_block(symbol, self._patterns[symbol]) is not None

    def scalar(self, value: Scalar) -> str:
        """The code for a coefficient."""
        if not isinstance(value, sympy.Expr):
            return f"{value}".replace("/", " / ")
        names = self._scalars | {K: "orbitals", OCCUPIED_COUNT: "occupied"}
        safe = value.xreplace({symbol: sympy.Symbol(name) for symbol, name in names.items()})
        try:
            if safe.atoms(sympy.core.function.AppliedUndef):
                raise NotImplementedError
            return f"({_Printer({'strict': True}).doprint(safe)})"
        except NotImplementedError:
            raise InputError(f"the coefficient {value} cannot be written in NumPy") from None

    def _orbital_count(self) -> str | None:
        """The code that reads K off an argument, if one is sure to tell it."""
        fallback = None
        for symbol, name in self._arrays.items():
            spaces = next(iter(self._patterns.get(symbol, {(GENERAL, GENERAL)})))
            for axis, space in enumerate(spaces):
                if space == GENERAL or (space != SPIN and not self._may_be_block(symbol)):
                    return f"{name}.shape[{axis}]"
            if OCCUPIED in spaces and VIRTUAL in spaces:
                holes, particles = (f"{name}.shape[{spaces.index(s)}]" for s in (OCCUPIED, VIRTUAL))
                # A full array is longer than `occupied` on every axis, unless nothing is virtual.
                fallback = f"{holes} if {holes} != occupied else occupied + {particles}"
        return fallback

    def parameters(self) -> list[str]:
        """The names of the function's arguments."""
        needs_size = self._is_sized and self._orbital_count() is None
        sizes = ["occupied"] * self._is_split + ["orbitals"] * needs_size
        return [*self._arrays.values(), *self._scalars.values(), *sizes]

    def preamble(self) -> list[str]:
        """The lines before the first term."""
        lines = []
        if self._is_sized and (size := self._orbital_count()):
            lines.append(f"orbitals = {size}")
        if self._is_split:
            lines.append("virtual = orbitals - occupied")
        for start, helper in (("block(", _BLOCK), ("power(", _POWER)):
            if any(code.startswith(start) for code in self._prepared):
                lines.append(helper)
        if any(value.has(sympy.binomial) for value in self._coefficients):
            lines.append(_BINOMIAL)
        return lines + [f"{name} = {code}" for code, name in self._prepared.items()]

    def dtype(self) -> str:
        """The code for the type of the result."""
        least = "complex" if any(value.has(sympy.I) for value in self._coefficients) else "float"
        arguments = [least, *self._arrays.values(), *self._scalars.values()]
        return f"np.result_type({', '.join(arguments)})"
