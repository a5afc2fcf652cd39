"""Wick's theorem: vacua, lines, products, connected diagrams and definite modes."""
