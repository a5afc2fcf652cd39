"""The overlap matrix, its powers, orthogonalization and the integrals."""
