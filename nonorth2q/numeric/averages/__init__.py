"""Averages over a spin space: the reduced Hamiltonian and the moments."""
