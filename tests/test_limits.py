import io
import sys

import numpy as np
import psutil
import pytest

import nonorth2q as nq
from nonorth2q import limits, progress
from tests.molecules import molecule


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/jobs/7/step", "jobs/7/step/memory.max"),
        ("0::/jobs/7/step", "jobs/7/memory.max"),
        ("4:memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes"),
        ("4:memory:/seen/from/the/host", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_job_counts(line, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{2**28}\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"3:cpu:/\n{line}\n")
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_GROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_installed_memory", limits._installed_memory.__wrapped__)
    with pytest.raises(nq.LimitError, match=r"there are 0\.25 GiB"):
        limits.require_memory(2**29, "this")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_limit_on_the_address_space_counts():
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29, before[1]))
    try:
        with pytest.raises(nq.LimitError, match="ulimit"):
            nq.solve(nq.Integrals(np.eye(14), np.eye(14), electrons=14))
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.parametrize("over_modes", [False, True])
def test_a_vast_space_is_refused_before_any_two_electron_integral(over_modes, monkeypatch):
    integrals = nq.from_pyscf(molecule("N 0 0 0; N 0 0 1.1", "cc-pvdz"))
    integrals = integrals.to_spin_orbitals() if over_modes else integrals
    monkeypatch.setattr(nq.Integrals, "eri", property(lambda _: pytest.fail("computed")))
    with pytest.raises(nq.LimitError, match="determinants"):
        nq.solve(integrals)


def test_vast_lists_of_structures_and_determinants_are_refused():
    with pytest.raises(nq.LimitError, match="9,694,845 structures"):
        nq.rumer_structures(30)
    with pytest.raises(nq.LimitError, match=r"about 1e\d+ structures"):
        nq.rumer_structures(20_000)
    bonds = [(2 * n, 2 * n + 1) for n in range(30)]
    with pytest.raises(nq.LimitError, match="1,073,741,824 or more determinants"):
        nq.solve(nq.Integrals(np.eye(60), np.eye(60)), space=[nq.Structure(bonds)])


def test_long_work_shows_its_progress_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    solution = nq.solve(nq.testing.random_integrals(4, 0), space=nq.rumer_structures(4))
    solution.rdm(3)
    for work in ("Listing structures", "Pairing determinants", "Matrix elements", "Density"):
        assert work in terminal.getvalue()
