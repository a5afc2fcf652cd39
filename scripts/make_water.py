"""Make the built-in water, STO-3G, from its geometry. It needs the pyscf extra."""

import nonorth2q as nq
from nonorth2q.interop.loading import DATA

if __name__ == "__main__":
    nq.save(nq.load(DATA / "water.xyz", basis="sto-3g"), DATA / "water.npz")
