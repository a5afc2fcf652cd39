"""The limit on the number of terms in a derivation."""

from nonorth2q.errors import LimitError

MAX_TERMS = 1_000_000


def too_many_terms(max_terms: int) -> LimitError:
    """The error for a derivation that passes its limit."""
    return LimitError(
        f"the derivation would pass the limit of {max_terms:,} terms; raise it with max_terms= "
        "(for a product, x.multiply(y, max_terms=...))"
    )
