"""Hubbard models."""

import numpy as np

import nonorth2q as nq


def ring(sites, hopping=1.0):
    sites = list(sites)
    return dict.fromkeys(zip(sites, sites[1:] + sites[:1], strict=True), hopping)


def hubbard(bonds, repulsion, electrons, levels=0.0):
    size = 1 + max(map(max, bonds))
    core, eri = np.zeros((size,) * 2), np.zeros((size,) * 4)
    for (i, j), hopping in bonds.items():
        core[i, j] = core[j, i] = -hopping
    eri[np.diag_indices(size, 4)] = repulsion
    core = core + np.eye(size) * levels
    return nq.Integrals(np.eye(size), core, eri, electrons=electrons, eri_order="chemists")
