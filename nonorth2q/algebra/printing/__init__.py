"""Expressions as plain text and as LaTeX."""

from nonorth2q.algebra.printing.latex import LatexNotation
from nonorth2q.algebra.printing.text import TextNotation
from nonorth2q.algebra.term.style import Style
from nonorth2q.algebra.term.symbols import Symbol
from nonorth2q.algebra.term.terms import Terms


def to_text(terms: Terms, style: Style) -> str:
    """One line of Unicode text."""
    return TextNotation().expression(terms, style)


def to_latex(terms: Terms, style: Style) -> str:
    """LaTeX for math mode, with amsmath."""
    return LatexNotation().expression(terms, style)


def with_latex(style: Style, symbol: Symbol, template: str | None) -> Style:
    """The style with a user's own LaTeX for one tensor, if there is any."""
    return style if template is None else style._replace(latex=(*style.latex, (symbol, template)))
