"""Matrices of operators between lists of wave functions.

Expansions that have the same orbitals, such as the roots of one calculation, are stacked, so that
the work on the orbitals is done once for them all. Each pair of such stacks is one task.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cache, lru_cache, partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from nonorth2q.algebra import view
from nonorth2q.algebra.expression import Expression
from nonorth2q.algebra.indices import Index
from nonorth2q.algebra.ordering import normal_order
from nonorth2q.executors import started
from nonorth2q.integrals.integrals import Integrals, overlap_of_modes
from nonorth2q.limits import require_memory
from nonorth2q.linalg.arrays import Array
from nonorth2q.numeric.formulas.bindings import Bindings, Given
from nonorth2q.numeric.formulas.lowering import RECIPROCAL_BASIS, to_blocks
from nonorth2q.numeric.states.biorthonormal import BiorthonormalPair
from nonorth2q.numeric.states.ci_expansions import CIExpansion
from nonorth2q.numeric.states.determinant_formulas import by_formula
from nonorth2q.numeric.states.hamiltonian_coupling import hamiltonian_coupling
from nonorth2q.numeric.states.ladder_contractions import (
    LadderContractions,
    block_terms,
    bound_terms,
)
from nonorth2q.progress import progress
from nonorth2q.theory.hamiltonians import hamiltonian

# An operator with more terms, such as one read from a list, is first added up into dense arrays.
_MANY_TERMS = 100

Terms = Sequence[CIExpansion]  # the expansions that add up to one wave function


class BoundOperator(NamedTuple):
    """An operator x with its integrals, its free indices `axes` and the user's other input.

    `given` holds that input: the arrays of the user's tensors, and the orbitals of each space.
    """

    x: Expression
    integrals: Integrals
    axes: Sequence[Index] = ()
    given: Given = Given()


def operator_matrices(
    operators: Sequence[BoundOperator],
    bras: Sequence[Terms],
    kets: Sequence[Terms],
    executor: Executor | None = None,
    *,
    hermitian: bool = False,
) -> list[Array]:
    """Return ⟨bra|x|ket⟩ of each operator, as an array [bra, ket, *free indices].

    Each bra and ket is a list of CI expansions that add up to it, and all are over one basis.
    `hermitian` promises that the bras are the kets, and that the operators are Hermitian and have
    no free indices. Only half of the pairs are then computed.
    """
    pairs = [
        (bra, ket)
        for (m, bra), (n, ket) in product(enumerate(_stacks(bras)), enumerate(_stacks(kets)))
        if m <= n or not hermitian
    ]
    tasks = [partial(_between, operators, bra.expansion, ket.expansion) for bra, ket in pairs]
    results = started(tasks, executor)
    totals = [np.zeros(_shape(operator, len(bras), len(kets))) for operator in operators]
    with progress("Pairs of states", len(tasks)) as advance:
        for (bra, ket), result in zip(pairs, results, strict=True):
            for n, block in enumerate(result()):
                totals[n] = total = totals[n].astype(np.result_type(totals[n], block), copy=False)
                total[np.ix_(bra.owners, ket.owners)] += block
                if hermitian and bra.key != ket.key:
                    total[np.ix_(ket.owners, bra.owners)] += block.conj().T
            advance()
    return totals


def _shape(operator: BoundOperator, bras: int, kets: int) -> tuple[int, ...]:
    """Return the shape (bras, kets, *free indices) of a result, or refuse one beyond memory."""
    x, integrals, axes, given = operator
    sizes = map(Bindings(view.terms_of(x), integrals, given).size, axes) if axes else ()
    shape = (bras, kets, *sizes)
    require_memory(32 * prod(shape), f"an array of the shape {shape[2:]} for each pair of states")
    return shape


class _Stack(NamedTuple):
    """CI expansions that have the same orbitals, joined as the roots of a single expansion.

    `key` identifies the orbitals, and owners[n] is the position of the state that root n belongs
    to.
    """

    key: Any
    expansion: CIExpansion
    owners: list[int]


def _stacks(states: Sequence[Terms]) -> list[_Stack]:
    """Group the CI expansions of all the states by their orbitals and electron counts."""
    found: dict[Any, tuple[CIExpansion, dict[int, Array]]] = {}
    for owner, terms in enumerate(states):
        for term in terms:
            orbitals = tuple((C.shape, C.tobytes()) for C in (*term.inactive, *term.active))
            key = (orbitals, term.electrons, term.mixes_spins, term.is_singles)
            roots = found.setdefault(key, (term, {}))[1]
            roots[owner] = roots[owner] + term.coefficients if owner in roots else term.coefficients
    return [
        _Stack(key, first._replace(coefficients=_joined(list(roots.values()))), list(roots))
        for key, (first, roots) in found.items()
    ]


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class _Analysed(NamedTuple):
    """An operator in normal order, with a multiple of the Hamiltonian set apart.

    Attributes:
        terms: all its terms.
        factors: the coefficients of the one- and of the two-electron part of Ĥ in the operator, or
            None if it does not hold the two-electron part.
        rest: the terms other than these two parts, or all terms if `factors` is None.
        rank: half the largest number of ladder operators in a term, rounded up.
    """

    terms: list[view.Term]
    factors: tuple[Any, Any] | None
    rest: list[view.Term]
    rank: int


@lru_cache(maxsize=64)
def _analysed(x: Expression, spin_orbitals: bool) -> _Analysed:
    def written_out(operator: Expression) -> list[view.Term]:
        return view.terms_of(view.with_integrals_written_out(normal_order(operator)))

    terms = written_out(x)
    rank = max(((len(term.ladders) + 1) // 2 for term in terms), default=0)
    own = {term[1:]: term.coefficient for term in terms}
    if not any(element.tensor.holds_integrals for term in terms for element in term.elements):
        return _Analysed(terms, None, terms, rank)
    one, two = sorted(written_out(hamiltonian("overlap", spin_orbitals)), key=lambda t: len(t[2]))
    if two[1:] not in own:
        return _Analysed(terms, None, terms, rank)
    rest = [term for term in terms if term[1:] not in (one[1:], two[1:])]
    factors = (own.get(one[1:], 0) / one.coefficient, own[two[1:]] / two.coefficient)
    return _Analysed(terms, factors, rest, rank)


def _between(operators: Sequence[BoundOperator], bra: CIExpansion, ket: CIExpansion) -> list[Array]:
    """Return ⟨bra|x|ket⟩ of each operator, as an array [bra root, ket root, *free indices].

    The operators share one transformation of the bra and the ket to biorthonormal orbitals.
    """
    analysed = [_analysed(x, bool(integrals.spin_orbitals)) for x, integrals, *_ in operators]
    overlap, rank = overlap_of_modes(operators[0].integrals), max(a.rank for a in analysed)
    paired = cache(partial(BiorthonormalPair, bra, ket, overlap, rank))
    return [_block(*both, (bra, ket), paired) for both in zip(operators, analysed, strict=True)]


def _block(
    operator: BoundOperator,
    analysed: _Analysed,
    sides: tuple[CIExpansion, CIExpansion],
    paired: Callable[[], BiorthonormalPair],
) -> Array:
    """Return ⟨bra|x|ket⟩ as [bra root, ket root, *free indices], by the fastest route.

    `sides` is (bra, ket), and `paired()` gives the two in biorthonormal orbitals. If no term of x
    bridges their numbers of electrons, the result is a zero whose axes all have length 1.
    """
    (x, integrals, axes, given), (bra, ket) = operator, sides
    given = given.with_electrons(sum(ket.all_electrons))
    bindings = Bindings(analysed.terms, integrals, given)
    change = sum(bra.all_electrons) - sum(ket.all_electrons)
    rest = [t for t in analysed.rest if sum(2 * s.is_creator - 1 for s in t.ladders) == change]
    factors = None if change else analysed.factors
    if not rest and not factors:
        return np.zeros((1,) * (2 + len(axes)))
    has_singles = bra.is_singles or ket.is_singles
    if (axes or has_singles) and not change:
        block = by_formula(x, analysed.rank, axes, integrals, given, sides)
        if block is not None:
            return block
    if has_singles:
        return operator_matrices([operator], bra.without_singles(), ket.without_singles())[0]
    if len(rest) > _MANY_TERMS and not axes:
        terms = block_terms(to_blocks(view.from_terms(rest, x), integrals, RECIPROCAL_BASIS, given))
    else:
        terms = bound_terms(rest, bindings)
    block = LadderContractions(paired(), bindings).total(terms, axes)
    if factors:
        coupling = hamiltonian_coupling(paired(), integrals, *map(bindings.scalar, factors))
        block = block + coupling.reshape(coupling.shape + (1,) * len(axes))
    return block
