"""Expressions as the source of stand-alone NumPy functions."""

import keyword
import textwrap
from collections.abc import Sequence

import sympy

from nonorth2q.algebra import view
from nonorth2q.algebra.expression import Operand, as_expression
from nonorth2q.algebra.folding import unfold
from nonorth2q.algebra.indices import Index
from nonorth2q.algebra.term.symmetry import shuffles
from nonorth2q.errors import InputError
from nonorth2q.numeric.codegen.inputs import SIZE_NAMES, Inputs
from nonorth2q.numeric.codegen.steps import einsum_steps
from nonorth2q.numeric.formulas.evaluation import output_indices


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
    x = unfold(as_expression(x))
    axes = output_indices(x, indices)
    inputs = Inputs(view.terms_of(x), axes)
    orbits = sorted(
        view.named_orbits(x, axes),
        key=lambda pair: (len(pair[0].term.elements), pair[0].term.elements),
    )
    terms = [line for orbit, text in orbits for line in _term_lines(orbit, text, axes, inputs)]
    shape = ", ".join(SIZE_NAMES[i.space.value] for i in axes) + "," * (len(axes) == 1)
    body = [
        _comment(f"result[{', '.join(map(str, axes))}]" if axes else "The result is a scalar."),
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


def _term_lines(orbit: view.Orbit, formula: str, axes: list[Index], inputs: Inputs) -> list[str]:
    steps, cost = einsum_steps([inputs.operand(factor) for factor in orbit.term.elements], axes)
    lines = ["", _comment(f"{formula}    cost O({cost})"), *steps]
    lines += [f"x = {_antisymmetrizer(partition, axes)}" for partition in orbit.antisymmetrizers]
    coefficient = orbit.term.coefficient
    if coefficient in (1, -1):
        return [*lines, f"result {'+' if coefficient == 1 else '-'}= x"]
    # A root can turn out complex, which an addition in place would refuse.
    update = "= result +" if isinstance(coefficient, sympy.Expr) else "+="
    return [*lines, f"result {update} {inputs.scalar(coefficient)} * x"]


def _antisymmetrizer(partition: Sequence[Sequence[Index]], axes: list[Index]) -> str:
    parts = ["x"]
    for mapping, sign in list(shuffles(partition))[1:]:
        renamed = [mapping.get(label, label) for label in axes]
        order = ", ".join(str(renamed.index(label)) for label in axes)
        parts.append(f"{'+' if sign > 0 else '-'} x.transpose({order})")
    return " ".join(parts)
