"""Conversion to and from SymPy objects.

An index becomes an integer symbol, with the assumption `below_fermi`, `above_fermi` or `spin` for
its space. Tensors become `Indexed`, and ladders non-commuting `LadderOperator` objects.
"""

import re
from functools import reduce
from operator import add, mul
from typing import Any

import sympy

from nonorth2q.algebra.expression import Expression, Operand, Tensor, as_expression
from nonorth2q.algebra.indices import DOWN, UP, Index, Orbital, indices
from nonorth2q.algebra.ladders import a, a_dag, ladder
from nonorth2q.algebra.ordering import adjoint
from nonorth2q.algebra.printing.latex import latex_name
from nonorth2q.algebra.printing.layout import write
from nonorth2q.algebra.printing.naming import Namer
from nonorth2q.algebra.sums import Sum
from nonorth2q.algebra.tensors import delta
from nonorth2q.algebra.term import labels
from nonorth2q.algebra.term.scalars import OCCUPIED_COUNT, K
from nonorth2q.algebra.term.spaces import Space
from nonorth2q.algebra.term.style import Style
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.symmetry import antisymmetric
from nonorth2q.algebra.term.terms import Factor, Ladder
from nonorth2q.errors import InputError

_ASSUMPTIONS = {Space.OCCUPIED: "below_fermi", Space.VIRTUAL: "above_fermi", Space.SPIN: "spin"}
_RANGES = {
    Space.GENERAL: (0, K - 1),
    Space.OCCUPIED: (0, OCCUPIED_COUNT - 1),
    Space.VIRTUAL: (OCCUPIED_COUNT, K - 1),
    Space.SPIN: (0, 1),
}


class TensorName(sympy.Symbol):  # type: ignore[misc]
    """The label of an `IndexedBase`. It remembers the tensor's symmetry for the way back."""

    tensor: Symbol
    spin_slots: tuple[int, ...]  # a spin value is only an int to SymPy
    spin_orbitals: bool | None  # which integrals a built-in tensor stands for

    def __new__(
        cls, tensor: Symbol, spin_slots: tuple[int, ...], spin_orbitals: bool | None
    ) -> Any:
        self = sympy.Symbol.__xnew__(cls, tensor.name)
        self.tensor, self.spin_slots, self.spin_orbitals = tensor, spin_slots, spin_orbitals
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.tensor, self.spin_slots, self.spin_orbitals), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        extras = (str(self.tensor), self.spin_slots, str(self.spin_orbitals))
        return (*super()._hashable_content(), *extras)

    def _latex(self, printer: Any) -> str:
        if not self.tensor.builtin:
            return latex_name(self.name)
        name = re.sub(r"(\w)_tilde", r"\\tilde{\1}", self.name)
        return name.replace("(", "{").replace(")", "}")


class LadderOperator(sympy.Expr):  # type: ignore[misc]
    """A ladder. Its arguments are: 1 for a creator, 2x of c(x), the orbital, and any spin."""

    is_commutative = False

    def _name(self) -> str:
        return ("a", "b", "b_tilde")[int(self.args[1])] + "_dag" * int(self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"{self._name()}({', '.join(map(printer._print, self.args[2:]))})"

    def _latex(self, printer: Any) -> str:
        return str(sympy.latex(from_sympy(self)))

    def _eval_adjoint(self) -> Any:
        return LadderOperator(1 - self.args[0], *self.args[1:])


def to_sympy(x: Operand) -> Any:
    """x as a SymPy expression, in the frame in which it prints. Spins are 0 (up) and 1 (down)."""
    x = as_expression(x)
    namer = Namer(x._terms, x._style.names)
    addends = []
    for term, coefficient in x._terms.items():
        written = write(term, coefficient, x._style, namer, find_e=False)
        ladders = [_ladder(record) for group in written.groups for record in group.ladders]
        body = sympy.Mul(*(_element(f, x._style.spin_orbitals) for f in written.factors), *ladders)
        limits = [(_symbol(label), *_RANGES[labels.space_of(label)]) for label in written.summed]
        addends.append(
            sympy.sympify(written.coefficient) * (sympy.Sum(body, *limits) if limits else body)
        )
    return sympy.Add(*addends)


def _symbol(label: int) -> Any:
    if labels.is_value(label):
        return sympy.Integer(labels.value_of(label))
    space = labels.space_of(label)
    assumptions = {_ASSUMPTIONS[space]: True} if space in _ASSUMPTIONS else {}
    return sympy.Symbol(labels.name_of(label), integer=True, **assumptions)


def _element(factor: Factor, spin_orbitals: bool | None) -> Any:
    symbol, slots = factor
    if symbol.power == 0:
        return sympy.KroneckerDelta(*map(_symbol, slots))
    if symbol.conjugated:
        return sympy.conjugate(_element(symbol.conjugate(slots), spin_orbitals))
    spin_slots = tuple(slot for slot, label in enumerate(slots) if label & 3 == labels.SPIN)
    is_integral = symbol.builtin is not None and symbol.power is None
    name = TensorName(symbol, spin_slots, spin_orbitals if is_integral else None)
    return sympy.IndexedBase(name)[tuple(map(_symbol, slots))] if slots else name


def _ladder(record: Ladder) -> Any:
    dagger, power, orbital, spin = record
    where = [orbital] if spin == labels.NO_SPIN else [orbital, spin]
    return LadderOperator(sympy.Integer(int(dagger)), sympy.Integer(power), *map(_symbol, where))


def from_sympy(e: Any) -> Expression:
    """The expression for what `to_sympy` returns, or for similar SymPy objects.

    It also takes `F`, `Fd` (as a and a†) and `AntiSymmetricTensor` from SymPy's `secondquant`.
    Only an explicit `Sum` sums: a repeated dummy stays a free index.
    """
    if not isinstance(e, sympy.Basic):
        return as_expression(e)
    from sympy.physics import secondquant

    indexed = (sympy.Indexed, sympy.KroneckerDelta, sympy.Sum, secondquant.AntiSymmetricTensor)
    if isinstance(e, sympy.Expr) and e.is_commutative and not e.has(*indexed, TensorName):
        return as_expression(e)
    if isinstance(e, sympy.Add | sympy.Mul):
        return reduce(add if e.is_Add else mul, map(from_sympy, e.args))
    if isinstance(e, sympy.Pow) and e.exp.is_Integer and e.exp > 0:
        return from_sympy(e.base) ** int(e.exp)
    if isinstance(e, sympy.Sum):
        return _from_sum(e)
    if isinstance(e, sympy.conjugate) and e.is_commutative:
        return adjoint(from_sympy(e.args[0]))
    if isinstance(e, sympy.KroneckerDelta):
        is_spin = any(arg.assumptions0.get("spin") for arg in e.args[:2])
        return delta(*(_index(arg, is_spin) for arg in e.args[:2]))
    if isinstance(e, TensorName):
        return Tensor._of(e.tensor)[()]
    if isinstance(e, sympy.Indexed):
        name = e.base.label
        if not isinstance(name, TensorName):
            return Tensor(str(name), len(e.indices))[tuple(map(_index, e.indices))]
        slots = (_index(index, n in name.spin_slots) for n, index in enumerate(e.indices))
        return Tensor._of(name.tensor, Style(spin_orbitals=name.spin_orbitals))[tuple(slots)]
    if isinstance(e, LadderOperator):
        spin: Any = _index(e.args[3], is_spin=True) if len(e.args) > 3 else None
        return ladder(bool(e.args[0]), int(e.args[1]), _index(e.args[2]), spin)
    if isinstance(e, secondquant.FermionicOperator):
        return (a_dag if isinstance(e, secondquant.CreateFermion) else a)(_index(e.state))
    if isinstance(e, secondquant.AntiSymmetricTensor):
        half, rank = len(e.upper), len(e.upper) + len(e.lower)
        tensor = Tensor(str(e.symbol), rank, antisymmetric(rank, range(half), range(half, rank)))
        return tensor[tuple(map(_index, (*e.upper, *e.lower)))]
    raise InputError(f"cannot convert {e}: {type(e).__name__} has no counterpart here")


def _index(e: Any, is_spin: bool = False) -> Orbital:
    e = e.label if isinstance(e, sympy.Idx) else e
    if e.is_Integer:
        if is_spin and e not in (0, 1):
            raise InputError(f"a spin is 0 (up) or 1 (down), not {e}")
        return (UP, DOWN)[int(e)] if is_spin else int(e)
    if not isinstance(e, sympy.Symbol):
        raise InputError(f"an index must be a symbol or an integer, not {e}")
    spaces = (space for space, name in _ASSUMPTIONS.items() if e.assumptions0.get(name))
    # SymPy tells dummies of one name apart, and so must we.
    name = f"{e.name}{e.dummy_index}" if isinstance(e, sympy.Dummy) else e.name
    return indices(name, next(spaces, Space.GENERAL))[0]


def _from_sum(e: Any) -> Expression:
    result = from_sympy(e.function)
    for variable, *bounds in e.limits:
        index = _index(variable)
        assert isinstance(index, Index)
        if any(sympy.sympify(c).has(variable) for c in result._terms.values()):
            raise InputError(f"the summed index {variable} stands in a coefficient")
        if tuple(bounds) == _RANGES[index.space]:
            result = Sum(result, index)
        elif all(bound.is_Integer for bound in bounds):
            values = (
                _index(sympy.Integer(n), index.space is Space.SPIN)
                for n in range(bounds[0], bounds[1] + 1)
            )
            result = sum((result.subs({index: value}) for value in values), as_expression(0))
        else:
            raise InputError(
                f"a sum over {variable} must run between integers or over its whole space "
                f"{_RANGES[index.space]}, with nonorth2q's K; not over {tuple(bounds)}"
            )
    return result
