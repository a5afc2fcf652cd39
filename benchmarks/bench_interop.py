"""Reading an FCIDUMP beside PySCF."""

import tempfile
from pathlib import Path

from pyscf.tools import fcidump
from timing import best_times, report

import nonorth2q as nq


def read_fcidump(folder, orbitals):
    path = Path(folder) / f"{orbitals}.fcidump"
    nq.save(nq.testing.random_integrals(orbitals, 0, electrons=10, real=True), path)
    lines = path.read_text().count("\n")
    ours, theirs = best_times(
        lambda: nq.load(path), lambda: fcidump.read(path, verbose=False), repeats=5
    )
    report(f"FCIDUMP, {orbitals} orbitals, {lines} lines", ours, "PySCF", theirs)
    return lines, ours


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (few, short), (many, long) = (read_fcidump(scratch, size) for size in (22, 40))
    print(f"  {many / few:.1f} times the lines take {long / short:.1f} times as long")
