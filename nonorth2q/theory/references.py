"""Expectation values in the vacuum, in a determinant, and between two determinants."""

from collections.abc import Iterator
from concurrent.futures import Executor
from itertools import permutations

from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.ordering import ordered_terms
from nonorth2q.algebra.tensors import Tensor
from nonorth2q.algebra.term.collector import MAX_TERMS, Collector, Work
from nonorth2q.algebra.term.labels import NO_SPIN
from nonorth2q.algebra.term.scalars import Scalar
from nonorth2q.algebra.term.style import BIORTHOGONAL, spell_in_frame
from nonorth2q.algebra.term.terms import Ladder, Ladders, Term, permutation_sign
from nonorth2q.algebra.wick.products import normal_ordered
from nonorth2q.algebra.wick.vacuum import Vacuum
from nonorth2q.errors import InputError

_DENSITY, _SPIN_DENSITY = Tensor("rho", 2)._symbol, Tensor("rho", 3)._symbol


def expectation(
    x: Operand,
    vacuum: str = "bare",
    *,
    executor: Executor | None = None,
    max_terms: int = MAX_TERMS,
) -> Expression:
    """The scalar part of x.

    - "bare": ⟨0|x|0⟩.
    - "fermi": between the ket Π b†_i|0⟩ of the occupied orbitals and its dual bra ⟨0|Π b̃_i.
    - "pair": ⟨L|x|R⟩/⟨L|R⟩ for any two determinants that overlap, which gives Löwdin's rules.
      The result holds their transition density rho[i,k] = ⟨L|b†_i b̃_k|R⟩/⟨L|R⟩; with spatial
      orbitals it is rho[i,k,σ], for determinants whose orbitals each have one spin.

    The keywords are those of `normal_order`.
    """
    if vacuum not in ("bare", "fermi", "pair"):
        raise InputError(f'vacuum must be "bare", "fermi" or "pair", not {vacuum!r}')
    x, work = as_expression(x), Work(executor, max_terms)
    if vacuum == "pair":
        ordered = ordered_terms(x, Vacuum.BARE, work)
        terms = work.gather(_add_densities, list(ordered.items()), "Pairing")
    else:
        terms = normal_ordered(x._terms, Vacuum(vacuum), work, scalar_only=True)
    return Expression(terms, x._style)


def pairings(ladders: Ladders) -> Iterator[tuple[list[tuple[Ladder, Ladder]], int]]:
    """Each way to match the creators of a normal-ordered string with its annihilators, signed."""
    creators = [ladder for ladder in ladders if ladder[0]]
    annihilators = [ladder for ladder in reversed(ladders) if not ladder[0]]
    if len(creators) == len(annihilators):
        for order in permutations(range(len(creators))):
            pairs = [(c, annihilators[n]) for c, n in zip(creators, order, strict=True)]
            yield pairs, permutation_sign(order)


def _add_densities(job: tuple[Term, Scalar], total: Collector) -> None:
    """⟨b†_i b†_j … b̃_l b̃_k⟩ is the determinant of the one-body densities."""
    factors, ladders = spell_in_frame(job[0], BIORTHOGONAL)
    for pairs, sign in pairings(ladders):
        densities = tuple(
            (_DENSITY, (i, k)) if spin == NO_SPIN else (_SPIN_DENSITY, (i, k, spin))
            for (_, _, i, spin), (_, _, k, _) in pairs
        )
        same_spins = [(left[3], right[3]) for left, right in pairs if left[3] != NO_SPIN]
        total.add((factors + densities, ()), sign * job[1], same_spins)
