import pytest

import nonorth2q as nq
from nonorth2q.checks import report
from nonorth2q.testing import random_integrals


def test_a_large_basis_is_checked_on_a_part_but_shows_its_own_integrals(monkeypatch):
    for name, size in {"WHOLE": 7, "PART": 5, "SPECTRUM": 4, "FOCK": 2}.items():
        monkeypatch.setattr(report, f"{name}_ORBITALS", size)
    integrals = random_integrals(8, 0, electrons=4)
    found, whole = nq.run_checks(integrals), integrals.generalized()
    assert found.passed
    assert {check.orbitals for check in found.checks} == {2, 4, 5}
    assert "The basis is large" in found.notes[0]
    assert list(found.generalized.values()) == pytest.approx([whole[k] for k in found.generalized])
