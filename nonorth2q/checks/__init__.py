"""Proofs of identities, and invariance checks on real integrals."""
