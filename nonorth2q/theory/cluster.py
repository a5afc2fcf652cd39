"""Cluster operators, the similarity-transformed Hamiltonian and its projections."""

from collections.abc import Sequence
from concurrent.futures import Executor
from fractions import Fraction
from math import factorial, prod

from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.indices import DOWN, UP, Orbital
from nonorth2q.algebra.ladders import b_dag, b_tilde
from nonorth2q.algebra.ordering import ordered_terms
from nonorth2q.algebra.tensors import Tensor
from nonorth2q.algebra.term.collector import MAX_TERMS, Work, collect
from nonorth2q.algebra.term.labels import NO_SPIN, OCCUPIED, SPIN, VIRTUAL
from nonorth2q.algebra.term.style import BIORTHOGONAL
from nonorth2q.algebra.term.symmetry import Generator, antisymmetric
from nonorth2q.algebra.term.terms import DIRECT, RECIPROCAL, Term
from nonorth2q.algebra.wick.connected import transformed
from nonorth2q.algebra.wick.vacuum import Vacuum
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError
from nonorth2q.theory.references import expectation


def cluster_operator(rank: int, *, spin_orbitals: bool = True) -> Expression:
    """T₁ + … + T_rank, where T₂ = ¼ Σ t2[a,b,i,j] b†_a b†_b b̃_j b̃_i with antisymmetric t2.

    Without `spin_orbitals`, T₂ = ½ Σ t2[a,b,i,j] E^{ab}_{ij}, with t2[a,b,i,j] = t2[b,a,j,i].
    """
    rank = as_count(rank, "rank", 1)
    power = 2 if spin_orbitals else 1
    terms = collect(
        (_excitation(n, spin_orbitals), Fraction(1, factorial(n) ** power))
        for n in range(1, rank + 1)
    )
    return Expression(terms, BIORTHOGONAL._replace(spin_orbitals=spin_orbitals))


def _excitation(rank: int, spin_orbitals: bool) -> Term:
    particles = [12 * n + VIRTUAL for n in range(rank)]
    holes = [12 * n + 4 + OCCUPIED for n in range(rank)]
    spins = [NO_SPIN if spin_orbitals else 12 * n + 8 + SPIN for n in range(rank)]
    symmetry: list[Generator] = antisymmetric(2 * rank, range(rank), range(rank, 2 * rank))
    if not spin_orbitals:
        pairs = zip(symmetry[: rank - 1], symmetry[rank - 1 :], strict=True)
        symmetry = [(upper[:rank] + lower[rank:], 1) for (upper, _), (lower, _) in pairs]
    amplitude = (Tensor(f"t{rank}", 2 * rank, symmetry)._symbol, (*particles, *holes))
    creators = [(True, DIRECT, *where) for where in zip(particles, spins, strict=True)]
    annihilators = [(False, RECIPROCAL, *where) for where in zip(holes, spins, strict=True)]
    return (amplitude,), (*creators, *annihilators[::-1])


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
    h, t, work = as_expression(h), as_expression(t), Work(executor, max_terms)
    style = Vacuum.FERMI.style(h._style.merge(t._style))
    left, right = (ordered_terms(x, Vacuum.FERMI, work) for x in (h, t))
    most_creators = None if excitations is None else 2 * as_count(excitations, "excitations")
    return Expression(transformed(left, right, order, most_creators, work), style)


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
    spins = [UP, DOWN] if x._style.spin_orbitals is False else [None] * rank
    if rank > len(spins):
        raise InputError(
            "above doubles no one determinant picks out a spin-free amplitude; choose a bra and "
            'take expectation(bra * x, "fermi")'
        )
    ladders = [*map(b_dag, sides[0], spins), *reversed([*map(b_tilde, sides[1], spins)])]
    return expectation(prod(ladders, start=as_expression(1)) * x, "fermi")
