"""The leaves of a formula: its indices, symbols, tensors and ladders."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from lark import Token

from nonorth2q.algebra.expression import Expression, Tensor
from nonorth2q.algebra.indices import DOWN, UP, Index, Orbital, indices
from nonorth2q.algebra.ladders import E, ladder
from nonorth2q.algebra.parsing import arithmetic
from nonorth2q.algebra.parsing.rows import SPIN_VALUES, Written, written_in
from nonorth2q.algebra.parsing.scope import Name, Scope
from nonorth2q.algebra.parsing.syntax import Node, Source, Statement, branches, tokens
from nonorth2q.algebra.printing import spelling
from nonorth2q.algebra.series import OFF_DIAGONAL
from nonorth2q.algebra.tensors import delta, overlap
from nonorth2q.algebra.term.scalars import dimension
from nonorth2q.algebra.term.spaces import Space
from nonorth2q.algebra.term.terms import DIRECT, LOWDIN, RECIPROCAL
from nonorth2q.algebra.view import over_spin_orbitals
from nonorth2q.errors import InputError

_LOWERED = str.maketrans(spelling.RAISED, "-0123456789", "^*(){}")
_LETTERS = {word: letter for letter, word in spelling.GREEK.items()}
_BRACKETS = {"OPEN_ROUND": ("(", ")"), "OPEN_CURLY": ("{", "}"), "OPEN_ANGLE": ("⟨", "⟩")}


class Vocabulary(NamedTuple):
    """What a text can name beyond the algebra.

    Attributes:
        integrals: the tensors that print in brackets, such as (ĩk|j̃l).
        hamiltonian: H, given whether it is in spin orbitals.
    """

    integrals: Sequence[Tensor]
    hamiltonian: Callable[[bool], Expression]


class Document(NamedTuple):
    """What all the statements of a text share."""

    source: Source
    trees: dict[Statement, Node]
    scope: Scope
    vocabulary: Vocabulary
    spin_orbitals: bool


def exponent_in(text: str) -> Fraction:
    """The number in ⁻¹, ^-1 or ^(1/2)."""
    parts = [int(arithmetic.number(n)) for n in text.translate(_LOWERED).lstrip("-").split("/")]
    if not all(parts[1:]) or max(parts) > arithmetic.HIGHEST_POWER:
        raise InputError(f"{text} cannot be an exponent")
    return Fraction(*parts) * (-1 if "-" in text or "⁻" in text else 1)


class Leaves:
    """Looks up the names of one statement."""

    def __init__(self, document: Document, statement: Statement) -> None:
        self.document, self.statement, self.scope = document, statement, document.scope
        self._bound: dict[str, Index] = {}
        self._free: set[str] = set()
        self._scalars: dict[str, Token] = {}

    def at(self, node: Node | Token) -> AbstractContextManager[None]:
        """The place for any complaint from within."""
        return self.document.source.blaming(self.statement, node)

    def written(self, node: Node) -> list[Written]:
        """The indices under a node, not yet looked up."""
        with self.at(node):
            return [*written_in(node, lambda n: n in self._bound or bool(self.scope.indices[n]))]

    def row(self, node: Node) -> list[Orbital]:
        """The indices under a node."""
        written = self.written(node)
        with self.at(node):
            if any(index.has_tilde for index in written):
                raise InputError("a tilde stands only on b, or on an index of an integral")
            return [self.index(index) for index in written]

    def index(self, written: Written) -> Orbital:
        """What an index means here."""
        name = written.name
        if written.is_value:
            return (UP, DOWN)[SPIN_VALUES[name]] if name in SPIN_VALUES else int(name[:20])
        if written.space is None and name in self._bound:
            return self._bound[name]
        self._free.add(name)
        if written.space is not None:
            return self.new_index(written, self.scope.space(written.space))
        space = Space.SPIN if name in self._free_spins else Space.GENERAL
        return self.declared(name) or self.new_index(written, space)

    def declared(self, name: str) -> Index | None:
        """The declared index of a name, or else of the Greek letter that it spells out."""
        found = self.scope.indices[name] or self.scope.indices[_LETTERS.get(name, name)]
        if len(found) > 1:
            raise InputError(f"two declared indices are called {name}; add the space, as in i:occ")
        return next(iter(found), None)

    def new_index(self, written: Written, space: Space) -> Index:
        """The index of this name and space."""
        is_name = not (written.is_value or written.has_tilde or re.search(r"[\s,]", written.name))
        if not is_name:
            raise InputError(f"{written.name + '~' * written.has_tilde} cannot name an index")
        return indices(written.name, space)[0]

    def summed(self, node: Node, body: Sequence[Node]) -> dict[str, Index]:
        """The indices of a summation sign. A bare Σ is over all orbitals, as it prints."""
        found: list[tuple[Written, Space | None]] = []
        waiting: list[Written] = []
        for child in branches(branches(node)[0]):
            if child.data == "range":
                found += [(index, self.scope.space(child.children[0])) for index in waiting]
                waiting = []
            else:
                waiting += self.written(child)
        result: dict[str, Index] = {}
        for written, space in [*found, *((index, None) for index in waiting)]:
            name = written.name
            if name in result:
                raise InputError(f"this sums over {name} twice")
            space = space if written.space is None else self.scope.space(written.space)
            if space is None and name in self.spins_in(body):
                space = Space.SPIN
            elif space is None and node.children[0] == "sum_" and (own := self.declared(name)):
                result[name] = own
                continue
            elif space is None and {i.space for i in self.scope.indices[name]} - {Space.GENERAL}:
                warnings.warn(
                    f"Σ_{name} runs over all orbitals; for the range that {name} was declared "
                    f"with, write sum_{name} or show the range",
                    stacklevel=1,
                )
            result[name] = self.new_index(written, Space.GENERAL if space is None else space)
        return result

    @contextmanager
    def binding(self, names: dict[str, Index]) -> Iterator[None]:
        """Let these indices hide others of their names."""
        outer, self._bound = self._bound, self._bound | names
        try:
            yield
        finally:
            self._bound = outer

    def spins_in(self, nodes: Sequence[Node]) -> set[str]:
        """The names that stand as the spin of a ladder, and that no sum in these nodes binds."""
        found: set[str] = set()
        for node in reversed(nodes):
            if node.data == "ladder":
                found.update(index.name for index in self.written(node)[1:])
            elif node.data == "summation":
                found.difference_update(index.name for index in self.written(node))
            elif node.data not in ("element", "integral", "replacement"):
                found |= self.spins_in(branches(node))
        return found

    @cached_property
    def _free_spins(self) -> set[str]:
        return self.spins_in([self.document.trees[self.statement]])

    def require_scalars_apart(self) -> None:
        """Refuse a free index that also stands as a number."""
        for name in sorted(self._free & self._scalars.keys()):
            with self.at(self._scalars[name]):
                raise _index_as_number(name)

    def symbol(self, node: Node) -> Any:
        """A scalar, H, or what `let` gave a name."""
        (token,) = tokens(node, "SYMBOL")
        name = Name.of(token)
        if name.text in self.scope.values and not name.is_quoted:
            return self.scope.values[name.text]
        if not name.is_quoted and not name.tag:
            end = self.statement.start + (token.end_pos or 0)
            if self.scope.functions[name.text] and self.document.source.text.startswith("(", end):
                raise InputError(f'{name.text} is built in; write your function as "{name.text}"')
            if name.text in spelling.HAMILTONIAN:
                return self.document.vocabulary.hamiltonian(self._has_spin_orbitals())
            if name.text in spelling.CONSTANTS:
                return spelling.CONSTANTS[name.text]
            if spelling.symbol_name(name.text) != name.text:
                raise InputError(
                    f'{name.text} is not a symbol unless it is quoted, "{name.text}"; an element '
                    "is written like S[i,j]"
                )
            if name.text in self._bound:
                raise _index_as_number(name.text)
            self._scalars.setdefault(name.text, token)
        found = name.choose(self.scope.symbols[name.text], "symbol")
        return sympy.Symbol(name.text) if found is None else found

    def _has_spin_orbitals(self) -> bool:
        is_declared = self.scope.spin_orbitals
        for statement, tree in self.document.trees.items():
            for node in tree.iter_subtrees():
                if node.data == "ladder":
                    return len(Leaves(self.document, statement).written(node)) == 1
                if node.data == "replacement":
                    return False
                is_declared |= bool(tokens(node, "SPIN_ORBITALS") + tokens(node, "OPEN_ANGLE"))
        return is_declared or self.document.spin_orbitals

    def count(self, node: Node) -> Any:
        """The number of orbitals in a space."""
        (where,) = node.children
        if isinstance(where, Token):
            if where == "o" or (where == "v" and not self.scope.parts["v"]):
                return dimension(Space.OCCUPIED if where == "o" else Space.VIRTUAL)
            own = Name(f"n_{where}", False, "")
            if not self.scope.parts[where] and self.scope.symbols[own.text]:
                return own.choose(self.scope.symbols[own.text], "symbol")
        return sympy.sympify(dimension(self.scope.space(where)))

    def element(self, node: Node) -> Expression:
        """An element in square brackets."""
        name = Name.of(tokens(node, "TENSOR")[0])
        slots = tuple(self.row(node))
        if not name.is_quoted and name.text in ("δ", "delta"):
            return delta(*_pair(slots, "δ"))
        tensor = OFF_DIAGONAL if name == ("s", False, "") and len(slots) == 2 else None
        tensor = tensor or self.scope.tensor(name, len(slots)) or Tensor(name.text, len(slots))
        return (over_spin_orbitals(tensor) if tokens(node, "SPIN_ORBITALS") else tensor)[slots]

    def overlap(self, node: Node) -> Expression:
        """An element of a power of S, or of a block of it."""
        blocks = [self.scope.space(block.children[0]) for block in branches(node, "block")]
        (power,) = [*map(exponent_in, tokens(node, "OVERLAP_POWER"))] or [Fraction(1)]
        if blocks and power > 100:
            raise InputError("a power of a block is a chain of S, and this one is too long")
        return overlap(*_pair(self.row(branches(node, "row")[0]), "S"), power, *blocks)

    def integral(self, node: Node) -> Expression:
        """One of the integrals that print in brackets."""
        rows = [self.written(row) for row in branches(node)]
        shapes = ["".join("x~" if index.has_tilde else "x" for index in row) for row in rows]
        if len(rows) == 3 and rows[1] == [Written("h")]:
            shapes[1], rows[1] = "h", []
        bars = [bar.replace("‖", "||") for bar in tokens(node, "BAR")]
        left, right = next(pair for kind, pair in _BRACKETS.items() if tokens(node, kind))
        shape = left + "".join(map("".join, zip(shapes, [*bars, right], strict=True)))
        integrals = self.document.vocabulary.integrals
        known = {_filled(tensor, "xxxx"): tensor for tensor in integrals}
        if shape not in known:
            examples = ", ".join(_filled(tensor, "pqrs") for tensor in integrals)
            raise InputError(f"expected one of the integrals {examples}")
        is_marked = tokens(node, "SPIN_ORBITALS") or "||" in shape
        tensor = over_spin_orbitals(known[shape]) if is_marked else known[shape]
        return tensor[tuple(self.index(i._replace(has_tilde=False)) for row in rows for i in row)]

    def ladder(self, node: Node) -> Expression:
        """One of the six ladders."""
        kind, where = str(node.children[0]), self.row(node)
        is_reciprocal = "~" in kind or spelling.TILDE in kind
        if len(where) not in (1, 2) or (is_reciprocal and kind[0] == "a"):
            raise InputError("a ladder is a, b or b~, with an orbital and perhaps a spin")
        power = RECIPROCAL if is_reciprocal else DIRECT if kind[0] == "b" else LOWDIN
        spin: Any = where[1] if len(where) == 2 else None
        return ladder("†" in kind or "+" in kind, power, where[0], spin)

    def replacement(self, node: Node) -> Expression:
        """An E operator."""
        upper, lower = map(self.row, branches(node))
        return E(upper, lower)


def _pair(slots: Sequence[Orbital], name: str) -> tuple[Orbital, Orbital]:
    if len(slots) != 2:
        raise InputError(f"{name} takes 2 indices, but got {len(slots)}")
    return slots[0], slots[1]


def _filled(integral: Tensor, names: str) -> str:
    assert integral._symbol.builtin is not None
    tildes = {f"t{slot}": f"{name}~" for slot, name in enumerate(names)}
    return integral._symbol.builtin.text.format(*names, _="", **tildes)


def _index_as_number(name: str) -> InputError:
    return InputError(
        f'{name} is an index, so it cannot stand as a number; a symbol of that name is "{name}"'
    )
