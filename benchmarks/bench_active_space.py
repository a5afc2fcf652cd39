"""Benzene in cc-pVTZ (264 functions) to a (6,6) qubit Hamiltonian, beside PySCF's RHF and CASCI.

Each contender is a process of its own under a cap of 4 GiB on its address space. It takes minutes.
PySCF's direct J and K reserve 3 GiB for each thread, so under the cap it can run only one, and
the CPU times are the ones to compare. Another basis can be named on the command line.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import report

CAP = 4 * 2**30
PEER = """
import sys
from pyscf import gto, lib, mcscf, scf
lib.num_threads(1)
field = scf.RHF(gto.M(atom="benzene.xyz", basis=sys.argv[1], verbose=0)).run()
print(field.e_tot, mcscf.CASCI(field, 6, 6).run().e_tot)
"""


def benzene():
    angles = np.arange(6) * np.pi / 3
    rows = [
        f"{element} {radius * np.cos(angle):.8f} {radius * np.sin(angle):.8f} 0"
        for element, radius in (("C", 1.397), ("H", 2.481))
        for angle in angles
    ]
    return "\n".join(["12", "benzene", *rows, ""])


def run_capped(name, arguments, folder):
    """The output of a Python process, its wall time and its CPU time."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{name} failed"
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    print(f"  {name}: {cpu:.0f} CPU seconds, at most {usage.ru_maxrss / 2**20:.2f} GiB", flush=True)
    return output, wall, cpu


def main(basis="cc-pvtz"):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "benzene.xyz").write_text(benzene())
        command = f"-m nonorth2q export benzene.xyz --basis {basis} --active 6,6 --format qubit"
        printed, *ours = run_capped("nonorth2q", command.split(), folder)
        print(printed, end="", flush=True)
        energies, *theirs = run_capped("PySCF", ["-c", PEER, basis], folder)

        import openfermion

        qubits = openfermion.get_sparse_operator(openfermion.load_operator("hamiltonian", folder))
    for clock, mine, peer in zip(("wall", "CPU"), ours, theirs, strict=True):
        report(f"benzene/{basis} (6,6), {clock} time", mine, "PySCF RHF + CASCI", peer)
    six = np.flatnonzero(np.bitwise_count(np.arange(2**12)) == 6)
    lowest = np.linalg.eigvalsh(qubits[six][:, six].toarray())[0]
    gaps = np.array([qubits[0b111111000000, 0b111111000000].real, lowest])
    gaps -= np.array(energies.split(), float)
    print(
        "  the reference differs from RHF by {:.0e}, the lowest state from CASCI by {:.0e}".format(
            *gaps
        )
    )
    assert np.abs(gaps).max() < 1e-5  # PySCF's default convergence leaves this in its CASCI


if __name__ == "__main__":
    main(*sys.argv[1:])
