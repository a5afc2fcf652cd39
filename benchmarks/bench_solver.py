"""Ĥ·c and a whole full CI of hydrogen chains, beside PySCF with the same threads.

Give the numbers of orbitals as arguments; the default is 10 and 12.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import psutil
from pyscf import fci, gto, scf
from timing import best_times, report


def chain(orbitals):
    atoms = [("H", (0.1 * (n % 3), 0, n)) for n in range(orbitals)]
    return gto.M(atom=atoms, basis="sto-3g", verbose=0)


def product(orbitals):
    import nonorth2q as nq

    integrals, electrons = nq.from_pyscf(chain(orbitals)), (orbitals // 2,) * 2
    operator = nq.linear_operator(nq.hamiltonian(), integrals, electrons)
    vector = np.random.default_rng(0).normal(size=operator.shape[0])
    with warnings.catch_warnings(action="ignore"):
        absorbed = fci.direct_nosym.absorb_h1e(
            *integrals.half_transformed(), orbitals, electrons, 0.5
        )
        links = (fci.cistring.gen_linkstr_index(range(orbitals), electrons[0]),) * 2
        ours, theirs = best_times(
            lambda: operator @ vector,
            lambda: fci.direct_nosym.contract_2e(absorbed, vector, orbitals, electrons, links),
            repeats=5 if orbitals < 14 else 2,
        )
    report(f"Ĥ·c, {orbitals} orbitals", ours, "direct_nosym", theirs)


def ours(mol):
    from nonorth2q import from_pyscf, solve

    def run():
        solution = solve(from_pyscf(mol))
        assert solution.vectors.size  # the way back to the overlapping basis counts too
        return solution.energies[0]

    return run


def pyscf(mol):
    return lambda: fci.FCI(scf.RHF(mol).run()).kernel()[0]


def measure(engine, orbitals):
    """Print the seconds of a first small call, then the seconds, energy and MiB of the real one."""
    start = time.perf_counter()
    engine(chain(8))()
    loading = time.perf_counter() - start
    run, before = engine(chain(orbitals)), psutil.Process().memory_info().rss / 2**20
    start = time.perf_counter()
    energy = run()
    seconds = time.perf_counter() - start
    print(
        seconds, energy, before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, loading
    )


def in_fresh_process(engine, orbitals, **environment):
    command = [sys.executable, __file__, engine, str(orbitals)]
    return tuple(map(float, subprocess.check_output(command, env=os.environ | environment).split()))


def whole(orbitals):
    runs = [
        [in_fresh_process(e, orbitals) for e in ("ours", "pyscf")]
        for _ in range(max(13 - orbitals, 1))
    ]
    mine, theirs = (min(side) for side in zip(*runs, strict=True))
    assert abs(mine[1] - theirs[1]) < 1e-8, (mine, theirs)
    report(f"whole solve, {orbitals} orbitals", mine[0], "RHF + FCI", theirs[0])
    for name, (_, _, before, peak, loading) in (("ours", mine), ("PySCF", theirs)):
        print(
            f"  {name}: {peak - before:.0f} MiB for the solve, {peak:.0f} MiB with the libraries, "
            f"which took {loading:.1f} s to load and run on 8 orbitals"
        )


if __name__ == "__main__":
    if sys.argv[1:2] in (["ours"], ["pyscf"]):
        measure(globals()[sys.argv[1]], int(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (in_fresh_process("ours", 2, NUMBA_CACHE_DIR=cache)[-1] for _ in range(2))
        print(f"compiling the kernel, once for an installation: {cold - warm:.1f} s")
        sizes = [int(word) for word in sys.argv[1:]] or [10, 12]
        # A child starts with its parent's peak memory, so these come while the parent is small.
        for size in sizes:
            whole(size)
        for size in sizes:
            product(size)
