"""Strings, kernels, linear operators, matrix elements and Fock-space matrices."""
