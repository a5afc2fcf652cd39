"""Expressions as the source of stand-alone NumPy functions."""

import textwrap
from collections.abc import Sequence

from nonorth2q.algebra import view
from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.indices import Index
from nonorth2q.algebra.term.symmetry import shuffles
from nonorth2q.numeric.codegen import runtime
from nonorth2q.numeric.codegen.inputs import Inputs
from nonorth2q.numeric.codegen.names import Names, comment, quoted
from nonorth2q.numeric.codegen.steps import einsum_steps
from nonorth2q.numeric.formulas.evaluation import output_indices


def to_code(x: Operand, indices: Sequence[Index] = (), *, name: str = "evaluate") -> str:
    """The source of a function that computes an operator-free x, and needs only NumPy.

    Its arguments are the tensors and symbols of x by name, then `occupied`, `parts` and
    `orbitals` where it needs them. They mean what they do in `evaluate`.
    """
    names, x = Names(name), as_expression(x)
    axes = output_indices(x, indices)
    has_spin = bool(view.uses_spin_orbitals(x))
    inputs = Inputs(view.terms_of(x), [i.space for i in axes], names, (), has_spin)
    lines: list[str] = []
    blocks: dict[object, str] = {}

    def operand(element: view.Element) -> tuple[str, list[Index]]:
        tensor, key = element.tensor, (element.block, element.conjugated)
        if key not in blocks:
            blocks[key] = code = inputs.block_name(element)
            if tensor.is_defined:
                write_sum(code, *view.definition_of(element))
                if tensor.is_inverted:
                    code = f"{names.helper(runtime.inverted)}({code}, {quoted(tensor.name)})"
                code += ".conj()" * element.conjugated
            lines.append(f"{blocks[key]} = {code if tensor.is_defined else inputs.block(element)}")
        return blocks[key], [index for index in element.indices if index.value is None]

    def write_sum(target: str, x: Expression, axes: Sequence[Index]) -> None:
        shape = "".join(f"{inputs.size(index.space)}, " for index in axes)
        lines.append(f"{target} = np.zeros(({shape}), {inputs.dtype(False)})")
        for (term, antisymmetrizers), formula in view.named_orbits(x, axes):
            steps, cost = einsum_steps([*map(operand, term.elements)], [*axes])
            lines.extend(["", comment(f"{formula}    cost O({cost})"), *steps])
            lines.extend(f"x = {_antisymmetrizer(p, [*axes])}" for p in antisymmetrizers)
            lines.append(f"{target} += {inputs.number(term.coefficient)} * x")

    write_sum("result", x, axes)
    body = [
        *(comment(f"{new} stands for {old}") for new, old in names.renamed.items()),
        *inputs.preamble(False),
        *lines,
        "return result[()]",
    ]
    header = f"def {name}({', '.join(inputs.parameters(False))}):\n"
    function = header + textwrap.indent("\n".join(body), "    ") + "\n"
    return "\n\n".join(["import numpy as np\n", function, *names.helper_sources()])


def _antisymmetrizer(partition: Sequence[Sequence[Index]], axes: list[Index]) -> str:
    parts = ["x"]
    for mapping, sign in list(shuffles(partition))[1:]:
        renamed = [mapping.get(label, label) for label in axes]
        order = ", ".join(str(renamed.index(label)) for label in axes)
        parts.append(f"{'+' if sign > 0 else '-'} x.transpose({order})")
    return " ".join(parts)
