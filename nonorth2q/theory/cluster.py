"""Cluster operators, the similarity-transformed Hamiltonian and its projections."""

from collections.abc import Sequence
from concurrent.futures import Executor
from fractions import Fraction
from math import factorial, prod

from nonorth2q.algebra import view
from nonorth2q.algebra.expression import Expression, Operand, Tensor, as_expression
from nonorth2q.algebra.indices import DOWN, UP, Orbital
from nonorth2q.algebra.ladders import b_dag, b_tilde
from nonorth2q.algebra.ordering import commutator_series
from nonorth2q.algebra.term.budget import MAX_TERMS
from nonorth2q.algebra.term.spaces import Space
from nonorth2q.algebra.term.symmetry import Generator, antisymmetric
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError
from nonorth2q.theory.references import expectation


def cluster_operator(rank: int, *, spin_orbitals: bool = True) -> Expression:
    """T₁ + … + T_rank, where T₂ = ¼ Σ t2[a,b,i,j] b†_a b†_b b̃_j b̃_i with antisymmetric t2.

    Without `spin_orbitals`, T₂ = ½ Σ t2[a,b,i,j] E^{ab}_{ij}, with t2[a,b,i,j] = t2[b,a,j,i].
    """
    rank = as_count(rank, "rank", 1)
    terms = [_excitation(n, spin_orbitals) for n in range(1, rank + 1)]
    return view.from_terms(terms, view.frame_marker(view.DIRECT, view.RECIPROCAL, spin_orbitals))


def _excitation(rank: int, spin_orbitals: bool) -> view.Term:
    summed = view.summed_indices([Space.VIRTUAL, Space.OCCUPIED, Space.SPIN] * rank)
    particles, holes = summed[0::3], summed[1::3]
    spins = [None if spin_orbitals else spin for spin in summed[2::3]]
    symmetry: list[Generator] = antisymmetric(2 * rank, range(rank), range(rank, 2 * rank))
    if not spin_orbitals:
        pairs = zip(symmetry[: rank - 1], symmetry[rank - 1 :], strict=True)
        symmetry = [(upper[:rank] + lower[rank:], 1) for (upper, _), (lower, _) in pairs]
    tensor = view.symbol_of(Tensor(f"t{rank}", 2 * rank, symmetry))
    creators = [view.Ladder(True, view.DIRECT, *x) for x in zip(particles, spins, strict=True)]
    removers = [view.Ladder(False, view.RECIPROCAL, *x) for x in zip(holes, spins, strict=True)]
    weight = Fraction(1, factorial(rank) ** (2 if spin_orbitals else 1))
    amplitude = view.Element(tensor, (*particles, *holes))
    return view.Term(weight, (amplitude,), (*creators, *removers[::-1]))


def similarity_transform(
    h: Operand,
    t: Operand,
    order: int = 4,
    excitations: int | None = None,
    *,
    executor: Executor | None = None,
    max_terms: int = MAX_TERMS,
) -> Expression:
    """e⁻ᵀ H eᵀ = H + [H,T] + ½[[H,T],T] + …, in normal order over the Fermi vacuum.

    Args:
        h, t: any two operators.
        order: the most commutators. Four are all there are for a two-body H and excitations T.
        excitations: keep only the scalar and the pure excitations up to this rank.

    The other keywords are those of `normal_order`.
    """
    order = as_count(order, "order")
    most_creators = None if excitations is None else 2 * as_count(excitations, "excitations")
    h, t = as_expression(h), as_expression(t)
    return commutator_series(h, t, order, most_creators, executor, max_terms)


def residual(
    x: Operand, particles: Sequence[Orbital] | Orbital = (), holes: Sequence[Orbital] | Orbital = ()
) -> Expression:
    """⟨Φ_{ij…}^{ab…}|x|Φ⟩ for `particles` (a, b, …) and `holes` (i, j, …); with none, the energy.

    The bra is the dual of b†_a b†_b … b̃_j b̃_i|Φ⟩. In spatial orbitals a and i are up and b and j
    down, which picks out t1[a,i] and t2[a,b,i,j] from a spin-free cluster operator.
    """
    x = as_expression(x)
    sides = [side if isinstance(side, Sequence) else [side] for side in (holes, particles)]
    rank = max(map(len, sides))
    spins = [UP, DOWN] if view.uses_spin_orbitals(x) is False else [None] * rank
    if rank > len(spins):
        raise InputError(
            "above doubles no one determinant picks out a spin-free amplitude; choose a bra and "
            'take expectation(bra * x, "fermi")'
        )
    ladders = [*map(b_dag, sides[0], spins), *reversed([*map(b_tilde, sides[1], spins)])]
    return expectation(prod(ladders, start=as_expression(1)) * x, "fermi")
