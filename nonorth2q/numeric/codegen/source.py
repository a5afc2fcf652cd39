"""Expressions as the source of stand-alone NumPy functions."""

import keyword
import textwrap
from collections.abc import Sequence

import sympy

from nonorth2q.algebra.expression import Operand, as_expression
from nonorth2q.algebra.indices import Index
from nonorth2q.algebra.printing.layout import write
from nonorth2q.algebra.printing.naming import Namer
from nonorth2q.algebra.printing.text import TextNotation
from nonorth2q.algebra.term.antisymmetry import Orbit, Partition, group_into_orbits, shuffles
from nonorth2q.algebra.term.labels import name_of
from nonorth2q.algebra.term.style import Style
from nonorth2q.errors import InputError
from nonorth2q.numeric.codegen.inputs import SIZE_NAMES, Inputs
from nonorth2q.numeric.codegen.steps import einsum_steps
from nonorth2q.numeric.formulas.evaluation import output_labels


def to_code(x: Operand, indices: Sequence[Index] = (), *, name: str = "evaluate") -> str:
    """The source of a function that computes an operator-free x, and needs only NumPy.

    Its arguments are the tensors and symbols of x by name, then `occupied` (a count; those
    orbitals come first) and `orbitals` where it needs them. As in `evaluate`, an array spans all
    orbitals or just its one block in use, and the axes of the result are `indices`. Each term is
    contracted pair by pair, under a comment that gives its formula and its cost. An array that
    could be a block, or full with no virtual orbital at all, is read as a block.
    """
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        raise InputError(f"{name!r} cannot name a Python function")
    x = as_expression(x)
    axes = output_labels(x, indices)
    inputs, namer = Inputs(x._terms, axes), Namer(x._terms, x._style.names)
    orbits = sorted(group_into_orbits(x._terms), key=lambda orbit: (len(orbit.term[0]), orbit.term))
    terms = [line for orbit in orbits for line in _term_lines(orbit, axes, inputs, x._style, namer)]
    shape = ", ".join(SIZE_NAMES[label & 3] for label in axes) + "," * (len(axes) == 1)
    body = [
        _comment(f"result[{', '.join(map(name_of, axes))}]" if axes else "The result is a scalar."),
        *(_comment(f"{new} stands for {old}") for new, old in inputs.renamed.items()),
        *inputs.preamble(),
        f"result = np.zeros(({shape}), dtype={inputs.dtype()})",
        *terms,
        "",
        "return result" if axes else "return result[()]",
    ]
    header = f"import numpy as np\n\n\ndef {name}({', '.join(inputs.parameters())}):\n"
    return header + textwrap.indent("\n".join(body), "    ") + "\n"


def _comment(text: str) -> str:
    """A comment that no name can break out of."""
    return "# " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _term_lines(
    orbit: Orbit, axes: list[int], inputs: Inputs, style: Style, namer: Namer
) -> list[str]:
    written = write(orbit.term, orbit.coefficient, style, namer, find_e=False)
    steps, cost = einsum_steps([inputs.operand(factor) for factor in written.factors], axes)
    _, negative, formula = TextNotation().term(orbit, style, namer)
    lines = ["", _comment(f"{'-' if negative else '+'} {formula}    cost O({cost})"), *steps]
    lines += [f"x = {_antisymmetrizer(partition, axes)}" for partition in orbit.antisymmetrizers]
    coefficient = written.coefficient
    if coefficient in (1, -1):
        return [*lines, f"result {'+' if coefficient == 1 else '-'}= x"]
    # A root can turn out complex, which an addition in place would refuse.
    update = "= result +" if isinstance(coefficient, sympy.Expr) else "+="
    return [*lines, f"result {update} {inputs.scalar(coefficient)} * x"]


def _antisymmetrizer(partition: Partition, axes: list[int]) -> str:
    parts = ["x"]
    for mapping, sign in list(shuffles(partition))[1:]:
        renamed = [mapping.get(label, label) for label in axes]
        order = ", ".join(str(renamed.index(label)) for label in axes)
        parts.append(f"{'+' if sign > 0 else '-'} x.transpose({order})")
    return " ".join(parts)
