"""Evaluation, code generation, determinant spaces, kernels and solvers."""
