"""Ladder strings, their mappings to qubits, and Pauli sums."""
