"""Operator-free expressions as arrays."""

from collections.abc import Hashable, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import opt_einsum

from nonorth2q.algebra.expression import Expression, Operand, as_expression, require_distinct_names
from nonorth2q.algebra.indices import Index, named_label
from nonorth2q.algebra.term.antisymmetry import Orbit, group_into_orbits, shuffles
from nonorth2q.algebra.term.labels import NAMED
from nonorth2q.algebra.term.terms import Terms
from nonorth2q.errors import InputError
from nonorth2q.limits import require_memory
from nonorth2q.numeric.formulas.bindings import Bindings, Occupied, Tensors, matching_integrals
from nonorth2q.orbitals.arrays import Array
from nonorth2q.orbitals.integrals import Integrals

Network = list[tuple[Array, Sequence[Hashable]]]


def evaluate(
    x: Operand,
    integrals: Integrals,
    indices: Sequence[Index] = (),
    tensors: Tensors = None,
    occupied: Occupied = None,
) -> Any:
    """The value of an expression without ladders, as an array whose axes are `indices`.

    Args:
        integrals: give S, h, (ik|jl), all that derives from them, and the symbols K and N.
        indices: the free indices of x. With none, the result is a scalar.
        tensors: arrays for your own tensors and values for your symbols, by name. An array
            spans all orbitals, or just the one block in use, such as t2[a,b,i,j].
        occupied: the number of occupied orbitals, which come first; or their list.
    """
    x = as_expression(x)
    axes = output_labels(x, indices)
    bindings = Bindings(
        x._terms, matching_integrals(x, integrals, as_operator=False), tensors, occupied
    )
    return sum_terms(x._terms, axes, bindings)[()]


def output_labels(x: Expression, indices: Sequence[Index] | Index) -> list[int]:
    """The labels of the axes of a scalar x, which must cover its free indices."""
    if any(ladders for _, ladders in x._terms):
        raise InputError(
            "the expression still holds operators; take its expectation or trace first, or use "
            "linear_operator or matrix_element"
        )
    indices = [indices] if isinstance(indices, Index) else indices
    axes = [named_label(index, "indices") for index in indices]
    if len(set(axes)) < len(axes):
        raise InputError(f"indices names an axis twice: {tuple(indices)}")
    require_distinct_names({index.label for index in x.free_indices}.union(axes))
    if missing := [index.name for index in x.free_indices if index.label not in axes]:
        raise InputError(f"free index {', '.join(missing)} must be listed in indices, or summed")
    return axes


def sum_terms(terms: Terms, axes: list[int], bindings: Bindings) -> Array:
    """The sum of operator-free terms. Those that differ by a permutation are contracted once."""
    shape = tuple(map(bindings.size, axes))
    require_memory(2 * 8 * prod(shape), f"an array of the shape {shape}")
    result = np.zeros(shape, dtype=object if bindings.integrals.dtype == object else float)
    for orbit in group_into_orbits(terms):
        value, kept, same = _contract_orbit(orbit, axes, bindings)
        result = result.astype(np.result_type(result, value), copy=False)
        for choice in product(*map(shuffles, orbit.antisymmetrizers)):
            back = {new: old for mapping, _ in choice for old, new in mapping.items()}
            roles = [same.get(label, label) for label in map(back.get, axes, axes)]
            # With repeated roles einsum gives a diagonal of the result, as a view to write to.
            view = (
                np.einsum(result, [*map(kept.index, roles)], range(len(kept))) if axes else result
            )
            if prod(sign for _, sign in choice) > 0:
                view += value
            else:
                view -= value
        del value  # it may be as large as the result, and the next one is about to be made
    return result


def _contract_orbit(
    orbit: Orbit, axes: list[int], bindings: Bindings
) -> tuple[Array, list[int], dict[int, int]]:
    """The value of a term over its distinct axes, those axes, and the ones that δ ties to them."""
    same: dict[int, int] = {}
    network: Network = []
    for factor in orbit.term[0]:
        symbol, labels = factor
        if symbol.power == 0 and min(labels) >= NAMED and labels[0] & 3 == labels[1] & 3:
            same[labels[1]] = labels[0]
        else:
            network.append(bindings.operand(factor))
    kept = [label for label in axes if label not in same]
    value = contract_network(network, kept) * bindings.scalar(orbit.coefficient)
    return np.asarray(value), kept, same


def contract_network(network: Network, output: Sequence[Hashable]) -> Array:
    """Contract labelled arrays in a good order. An output label that none has gets length 1."""
    letters: dict[Hashable, str] = {}
    for _, labels in network:
        for label in labels:
            letters.setdefault(label, opt_einsum.get_symbol(len(letters)))
    result = np.array(1)
    if network:
        inputs = ",".join("".join(map(letters.__getitem__, labels)) for _, labels in network)
        equation = inputs + "->" + "".join(letters.get(label, "") for label in output)
        arrays = [array for array, _ in network]
        dtype = np.result_type(*arrays)
        path, cost = opt_einsum.contract_path(equation, *arrays)
        require_memory(int(cost.largest_intermediate) * dtype.itemsize, "an intermediate array")
        backend = "object" if dtype.kind == "O" else "numpy"
        result = np.asarray(opt_einsum.contract(equation, *arrays, optimize=path, backend=backend))
    absent = [axis for axis, label in enumerate(output) if label not in letters]
    return np.expand_dims(result, absent)
