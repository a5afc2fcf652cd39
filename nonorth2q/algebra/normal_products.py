"""Normal products: ladders put in order with no contraction left in."""

from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.term.collector import Collector
from nonorth2q.algebra.term.symmetry import permutation_sign
from nonorth2q.algebra.wick.vacuum import Vacuum, split_by_occupation


def normal_product(x: Operand) -> Expression:
    """{x}: the ladders reordered against the Fermi vacuum, with the sign but no contractions."""
    x = as_expression(x)
    total = Collector()
    for term, coefficient in x._terms.items():
        for factors, ladders in split_by_occupation(term):
            ranks = [
                2 * (not creates) + (not ladder[0])
                for creates, ladder in zip(Vacuum.FERMI.creating(ladders), ladders, strict=True)
            ]
            order = sorted(range(len(ladders)), key=ranks.__getitem__)
            moved = tuple([ladders[position] for position in order])
            total.add((factors, moved), coefficient * permutation_sign(ranks))
    return Expression(total.result(), Vacuum.FERMI.style(x._style))
