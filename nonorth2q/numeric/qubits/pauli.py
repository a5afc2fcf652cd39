"""The Jordan–Wigner mapping, on bit masks and on all terms at once.

A string is held as X^x Z^z with masks x and z. The ladders are a†_p = X_p Z_{<p} (1 + Z_p)/2 and
a_p = X_p Z_{<p} (1 − Z_p)/2, and a product only moves each Z past the later X.
"""

from typing import NamedTuple

import numpy as np

from nonorth2q.limits import require_memory
from nonorth2q.numeric.qubits.modes import Strings, merge_rows
from nonorth2q.orbitals.arrays import Array

_WORD = 64
_CHUNK = 4  # qubits that one look-up names


class PauliSum(NamedTuple):
    """Σ values[n] × the Pauli string of row n: X where only x is set, Z only z, Y both."""

    x: Array  # [term, word]
    z: Array
    values: Array

    def labels(self) -> list[tuple[tuple[int, str], ...]]:
        """Each string as ((qubit, letter), …), with the qubits rising."""
        labels = np.empty(len(self.values), dtype=object)
        labels.fill(())
        for first in range(0, _WORD * self.x.shape[1], _CHUNK):
            word, shift = divmod(first, _WORD)
            x, z = ((mask[:, word] >> np.uint64(shift)) % 2**_CHUNK for mask in (self.x, self.z))
            codes = (x * 2**_CHUNK + z).astype(int)
            table = np.empty(4**_CHUNK, dtype=object)
            for code in np.unique(codes).tolist():
                kinds = [(code >> _CHUNK + n & 1) + 2 * (code >> n & 1) for n in range(_CHUNK)]
                table[code] = tuple((first + n, " XZY"[k]) for n, k in enumerate(kinds) if k)
            if codes.any():
                labels += table[codes]
        return list(labels)


def jordan_wigner(groups: list[Strings]) -> PauliSum:
    """The Pauli strings of a sum of ladder strings, with like terms merged."""
    modes = max(int(group.modes.max(initial=0)) for group in groups) + 1
    words = -(-modes // _WORD)
    count = sum(len(group.values) << group.modes.shape[1] for group in groups)
    require_memory(count * (64 + 48 * words), f"a mapping of {count:,} Pauli strings")
    qubits = np.arange(_WORD * words)
    own, below = (
        np.packbits(bits, axis=1, bitorder="little").view("<u8")
        for bits in (qubits == np.arange(modes)[:, None], qubits < np.arange(modes)[:, None])
    )
    keys, values = [], []
    for creators, rows, coefficients in groups:
        x = np.zeros((len(rows), words), np.uint64)
        z, weights = x[None], coefficients[None]  # a leading axis for each choice of 1 or Z_p
        for position, mode in enumerate(rows.T):
            crossed = (z & own[mode]).any(axis=-1)
            weights = np.where(crossed, -weights, weights) / 2
            x, z = x ^ own[mode], z ^ below[mode]
            z = np.concatenate([z, z ^ own[mode]])
            weights = np.concatenate([weights, weights if position < creators else -weights])
        keys.append(
            np.concatenate([np.broadcast_to(x, z.shape), z], axis=-1).reshape(-1, 2 * words)
        )
        values.append(weights.ravel())
    merged, sums = merge_rows(np.concatenate(keys), np.concatenate(values))
    x, z = merged[:, :words], merged[:, words:]
    phases = np.array([1, -1j, -1, 1j])[np.bitwise_count(x & z).sum(axis=1) % 4]  # XZ = −iY
    return PauliSum(x, z, sums * phases)
