"""Singlet full CI and Ĥ·c beside PySCF, in CPU time on one thread.

The peer is PySCF's fastest way: its singlet solver, after RHF where it starts from a molecule.
Give the numbers of orbitals as arguments; the default is 12. With --memory, each side also solves
the hydrogen chain in a fresh process, for its peak memory and the time that it takes to load.
With --threads, only our own solver runs, on two threads against one, in wall time. That needs a
machine with two idle cores.
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import psutil
from pyscf import ao2mo, fci, gto, lib, mcscf, scf
from threadpoolctl import threadpool_limits
from timing import report, times_in_turns

import nonorth2q as nq

MOLECULES = {
    "N₂/cc-pVDZ": ("N 0 0 0; N 0 0 1.1", "cc-pvdz"),
    "water/6-31G*": ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", "6-31g*"),
}
ACTIVE_ELECTRONS = 10


def chain(orbitals):
    atoms = [("H", (0.1 * (n % 3), 0, n)) for n in range(orbitals)]
    return gto.M(atom=atoms, basis="sto-3g", verbose=0)


def energy(integrals, spin=0):
    solution = nq.solve(integrals, spin=spin)
    assert solution.vectors.size  # the way back to the overlapping basis counts too
    return solution.energies[0]


def whole_solves(mol):
    return {
        "ours": lambda: energy(nq.from_pyscf(mol)),
        "pyscf": lambda: fci.FCI(scf.RHF(mol).run(), singlet=True).kernel()[0],
    }


def compare(case, ours, peer, theirs, repeats=2):
    """Print the best CPU time of each side, after checking that their values agree."""
    best = [float("inf")] * 2
    for _ in range(repeats):
        values = []
        for side, function in enumerate((ours, theirs)):
            start = time.process_time()
            values.append(function())
            best[side] = min(best[side], time.process_time() - start)
        np.testing.assert_allclose(*values, rtol=0, atol=1e-8)
    report(case, best[0], peer, best[1])


def hydrogen_chain(orbitals):
    mol = chain(orbitals)
    ours, theirs = whole_solves(mol).values()
    compare(f"singlet of H{orbitals}, whole solve", ours, "RHF + FCI(singlet=True)", theirs)
    compare(
        "the same, any spin allowed on our side",
        lambda: energy(nq.from_pyscf(mol), None),
        "RHF + FCI(singlet=True)",
        theirs,
        repeats=1,
    )


def active_space(name, orbitals):
    atoms, basis = MOLECULES[name]
    mean_field = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run()
    active = mcscf.CASCI(mean_field, orbitals, ACTIVE_ELECTRONS)
    (core, constant), eri = active.get_h1eff(), ao2mo.restore(1, active.get_h2eff(), orbitals)
    compare(
        f"singlet of {name}, ({ACTIVE_ELECTRONS}e, {orbitals}o)",
        lambda: energy(nq.Integrals(np.eye(orbitals), core, eri, constant, ACTIVE_ELECTRONS)),
        "direct_spin0",
        lambda: fci.direct_spin0.kernel(core, eri, orbitals, ACTIVE_ELECTRONS, ecore=constant)[0],
    )


def product(orbitals):
    integrals, electrons = nq.from_pyscf(chain(orbitals)), (orbitals // 2,) * 2
    operator = nq.linear_operator(nq.hamiltonian(), integrals, electrons)
    vector = np.random.default_rng(0).normal(size=operator.shape[0])
    with warnings.catch_warnings(action="ignore"):
        absorbed = fci.direct_nosym.absorb_h1e(
            *integrals.half_transformed(), orbitals, electrons, 0.5
        )
        links = (fci.cistring.gen_linkstr_index(range(orbitals), electrons[0]),) * 2
        compare(
            f"Ĥ·c in {orbitals} overlapping orbitals",
            lambda: operator @ vector,
            "direct_nosym",
            lambda: fci.direct_nosym.contract_2e(
                absorbed, vector, orbitals, electrons, links
            ).ravel(),
            repeats=3,
        )


def two_threads(orbitals):
    def on(threads):
        with threadpool_limits(threads):
            energy(nq.from_pyscf(chain(orbitals)))

    # On a shared machine the speed of each core drifts, so this takes many turns.
    two, one = np.array(times_in_turns(lambda: on(2), lambda: on(1), repeats=15))
    report(f"singlet of H{orbitals} on two threads", two.min(), "ourselves on one", one.min())
    low, median, high = np.percentile(one / two, [25, 50, 75])
    print(
        f"two threads are {one.min() / two.min():.2f} times as fast by the shortest times, and "
        f"{median:.2f} times in the median turn (quartiles {low:.2f} and {high:.2f})"
    )


def memory(side, orbitals):
    """Run in a fresh process. A first small solve loads, or compiles, all that is needed."""
    start = time.process_time()
    whole_solves(chain(10))[side]()
    loading, before = time.process_time() - start, psutil.Process().memory_info().rss / 2**20
    whole_solves(chain(orbitals))[side]()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{side}: {peak - before:.0f} MiB for {orbitals} orbitals, {peak:.0f} MiB with the "
        f"libraries, which took {loading:.1f} s to load and run on 10 orbitals"
    )


def main(words):
    sizes = [int(word) for word in words if word.isdigit()] or [12]
    if words[:1] in (["ours"], ["pyscf"]):
        return memory(words[0], sizes[0])
    # A child starts with its parent's peak memory, so these come while the parent is small.
    for size in sizes if "--memory" in words else ():
        for side in ("ours", "pyscf"):
            subprocess.run([sys.executable, __file__, side, str(size)], check=True)
    for warm_up in whole_solves(chain(10)).values():
        warm_up()
    for size in sizes:
        if "--threads" in words:
            two_threads(size)
            continue
        hydrogen_chain(size)
        for name in MOLECULES:
            active_space(name, size)
        product(size)
    return None


if __name__ == "__main__":
    lib.num_threads(1)
    with threadpool_limits(1):
        main(sys.argv[1:])
