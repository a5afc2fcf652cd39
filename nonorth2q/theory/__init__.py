"""Operators, Hamiltonians, spin traces and reference determinants: formulas, no arrays."""
