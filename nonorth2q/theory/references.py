"""Expectation values in the vacuum, in a determinant, and between two determinants."""

from concurrent.futures import Executor

from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.means import pair_mean, vacuum_mean
from nonorth2q.algebra.term.budget import MAX_TERMS
from nonorth2q.errors import InputError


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
    if vacuum == "pair":
        return pair_mean(as_expression(x), executor, max_terms)
    return vacuum_mean(as_expression(x), vacuum, executor, max_terms)
