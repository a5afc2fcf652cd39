"""One term: labels, scalars, symmetry, contraction, the canonical form and collecting."""
