"""Configuration interaction over non-orthogonal determinants: full, chosen, or exact."""
