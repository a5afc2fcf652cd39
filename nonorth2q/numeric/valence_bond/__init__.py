"""Valence bond with optimised orbitals."""
