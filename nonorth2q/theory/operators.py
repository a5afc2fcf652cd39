"""The number and spin operators, and the lifting of an operator to a higher rank."""

from nonorth2q.algebra.expression import Expression, Sum
from nonorth2q.algebra.indices import indices, spins
from nonorth2q.algebra.ladders import E, b_dag, b_tilde
from nonorth2q.algebra.ordering import normal_order
from nonorth2q.algebra.term.collector import collect
from nonorth2q.algebra.term.labels import NO_SPIN, SPIN
from nonorth2q.algebra.term.scalars import Scalar, reciprocal
from nonorth2q.algebra.term.terms import DIRECT, RECIPROCAL, Term, first_unused


def number_operator(spin_orbitals: bool = False) -> Expression:
    """N̂ = Σ b†_iσ b̃_iσ."""
    (i,) = indices("i")
    return Sum(b_dag(i) * b_tilde(i) if spin_orbitals else E(i, i), i)


def spin_squared() -> Expression:
    """Ŝ² = ½ Σ_στ X_στ X_τσ − ¼ N̂², with X_στ = Σ_i b†_iσ b̃_iτ, in normal order."""
    i, j = indices("i j")
    s, t = spins("σ τ")
    flips = b_dag(i, s) * b_tilde(i, t) * b_dag(j, t) * b_tilde(j, s)
    return normal_order(Sum(flips, i, j, s, t) / 2 - number_operator() ** 2 / 4)


def lift(x: Expression, rank: int, electrons: Scalar) -> Expression:
    """A normal-ordered x with at least `rank` annihilators in each term, and the same action.

    A term with k annihilators leaves N − k electrons, which N̂ put in its middle counts. So on N
    electrons the term equals that longer one divided by N − k (Surján and Valdemoro, Eq. 8).
    """

    def lifted(term: Term, coefficient: Scalar) -> tuple[Term, Scalar]:
        factors, ladders = term
        creators = sum(ladder[0] for ladder in ladders)
        fresh = first_unused(term)
        for annihilators in range(len(ladders) - creators, rank):
            spin = NO_SPIN if x._style.spin_orbitals else fresh + 4 + SPIN
            counter = ((True, DIRECT, fresh, spin), (False, RECIPROCAL, fresh, spin))
            ladders = ladders[:creators] + counter + ladders[creators:]
            coefficient = coefficient * reciprocal(electrons - annihilators)
            creators, fresh = creators + 1, fresh + 8
        return (factors, ladders), coefficient

    return Expression(collect(lifted(*item) for item in x._terms.items()), x._style)
