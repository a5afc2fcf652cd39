"""Matrices of qubit operators, with qubit 0 as the highest bit, as OpenFermion has it."""

import numpy as np

PAULI = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
MAPPINGS = ("jordan-wigner", "bravyi-kitaev", "parity")
ORDERS = ("interleaved", "blocked")


def qubit_matrix(operator, qubits):
    """What `openfermion.get_sparse_operator` gives, in a hundredth of its time."""
    kets = np.arange(2**qubits)
    matrix = np.zeros((len(kets), len(kets)), complex)
    for label, value in operator.terms.items():
        bras, elements = kets, complex(value)
        for qubit, letter in label:
            shift, flip = qubits - 1 - qubit, int(letter != "Z")
            bits = kets >> shift & 1
            bras, elements = (
                bras ^ flip << shift,
                elements * np.array(PAULI[letter])[bits ^ flip, bits],
            )
        matrix[bras, kets] += elements
    return matrix


def reversed_bits(qubits):
    """The order of the basis states when qubit 0 is the lowest bit."""
    return [int(f"{state:0{qubits}b}"[::-1], 2) for state in range(2**qubits)]
