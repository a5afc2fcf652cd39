"""Molecules made of fragments: the chemical Hamiltonian, and interaction energies."""
