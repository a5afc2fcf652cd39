"""Molecules in Gaussian bases, which PySCF builds and integrates."""
