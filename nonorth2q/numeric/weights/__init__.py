"""Weights of the weighted Löwdin scheme, fitted to a measure of the Hamiltonian."""
