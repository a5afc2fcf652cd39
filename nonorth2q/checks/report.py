"""`run_checks`, which tests the derived formulas on the integrals of a molecule."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from nonorth2q.algebra.expression import Expression
from nonorth2q.checks.basis_checks import determinant_check, reduced_spectrum_check, trace_checks
from nonorth2q.checks.checked_expressions import CheckedExpressions
from nonorth2q.checks.fock_checks import hamiltonian_checks, ladder_checks
from nonorth2q.checks.report_rows import Check
from nonorth2q.errors import ConditioningWarning
from nonorth2q.integrals.integrals import Integrals, require_integrals
from nonorth2q.orbitals.overlap import condition_number, warn_if_ill_conditioned
from nonorth2q.pickles import picklable
from nonorth2q.progress import progress

FOCK_ORBITALS = 4
SPECTRUM_ORBITALS = 24
# Each check of a whole basis takes K⁵ operations, so of a larger basis only a subset is checked.
WHOLE_ORBITALS, PART_ORBITALS = 60, 32
_TITLES = {"half": "biorthogonal"}  # programs rely on the key
_SAMPLES = ((0, 0, 0, 0), (0, 1, 2, 2), (2, 2, 0, 1), (1, 0, 2, 2))


@picklable
@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `run_checks`. It is true if every check passed, and prints as a table.

    Attributes:
        orbitals, electrons, condition_number: K, N and cond(S) of the integrals.
        checks: the name, residual and tolerance of each check.
        hamiltonians: the derived forms of Ĥ, by name. The key of the biorthogonal one is "half".
        generalized: a few of the integrals G[i,k,j,l], if there are two or more electrons.
        notes: which checks ran on a subset of the basis, or did not run.

    Examples:
        >>> nq.run_checks(nq.Integrals([[1, 0.5], [0.5, 1]])).notes
        ('There is only an overlap matrix, so no check of Ĥ ran.',)
    """

    orbitals: int
    electrons: int | None
    condition_number: float
    hamiltonians: dict[str, Expression]
    generalized: dict[tuple[int, ...], Any]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """Return the report as the dictionary that `nonorth2q check --json` prints."""
        return {
            "passed": self.passed,
            "checks": [{**vars(check), "passed": check.passed} for check in self.checks],
            "orbitals": self.orbitals,
            "electrons": self.electrons,
            "condition_number": self.condition_number,
            "hamiltonians": {name: str(form) for name, form in self.hamiltonians.items()},
            "generalized": [{"indices": list(k), "value": v} for k, v in self.generalized.items()],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        electrons = "" if self.electrons is None else f", {self.electrons} electrons"
        lines = [f"{self.orbitals} orbitals{electrons}, cond(S) = {self.condition_number:.4g}", ""]
        for name, form in self.hamiltonians.items():
            lines.append(f"{_TITLES.get(name, name):<12} Ĥ = {form}")
        lines += [""] * bool(self.generalized)
        lines += [f"G[{','.join(map(str, k))}] = {v: z.12f}" for k, v in self.generalized.items()]
        lines += ["", "result  residual  tolerance  orbitals  check"]
        lines += [
            f"{'pass' if c.passed else 'FAIL':<6}  {c.residual:8.1e}  {c.tolerance:9.1e}  "
            f"{c.orbitals:8}  {c.name}"
            for c in self.checks
        ]
        failed = sum(not check.passed for check in self.checks)
        total = len(self.checks)
        verdict = f"{failed} of {total} checks FAILED." if failed else f"All {total} checks passed."
        return "\n".join([*lines, "", *self.notes, verdict])


def run_checks(integrals: Integrals) -> Report:
    """Evaluate the derived formulas on these integrals, and compare them with explicit matrices.

    The equation numbers in the report are those of Surján and Valdemoro.

    Args:
        integrals: any numerical integrals. If they hold only an overlap matrix, only the
            anticommutation rules and the number operator are checked.

    Returns:
        A report that is true if every check passed.

    Examples:
        >>> report = nq.run_checks(nq.Integrals([[1, 0.5], [0.5, 1]]))
        >>> report.passed, len(report.checks)
        (True, 3)
    """
    require_integrals(integrals)
    integrals.require_numbers("run_checks")
    warn_if_ill_conditioned(integrals.overlap, "the half-transformed integrals")
    with warnings.catch_warnings(action="ignore", category=ConditioningWarning):
        return check_formulas(CheckedExpressions.derive(bool(integrals.spin_orbitals)), integrals)


def check_formulas(formulas: CheckedExpressions, integrals: Integrals) -> Report:
    """Check the operators `formulas` against explicit matrices, and return the report.

    Unlike `run_checks`, this takes the operators as an argument, so wrong ones can be tried.
    """
    notes: list[str] = []
    is_large = integrals.orbitals > WHOLE_ORBITALS and integrals.has_eri
    bases = _SubBases(integrals, notes)
    with progress("Checks") as advance:
        checks = []
        for check in _checks(formulas, bases, notes, is_large=is_large):
            checks.append(check)
            advance()
        has_hamiltonian = integrals.core is not None or integrals.has_eri
        has_pairs = has_hamiltonian and (integrals.electrons or 0) >= 2
        generalized = _generalized_samples(integrals) if has_pairs else {}
    forms = {
        "overlap": formulas.overlap_form,
        "half": formulas.biorthogonal_form,
        "generalized": formulas.generalized_form,
    }
    condition = condition_number(integrals.overlap)
    return Report(
        integrals.orbitals,
        integrals.electrons,
        condition,
        forms,
        generalized,
        tuple(checks),
        tuple(notes),
    )


def _checks(
    formulas: CheckedExpressions, bases: "_SubBases", notes: list[str], *, is_large: bool
) -> Iterator[Check]:
    integrals = bases.whole
    if is_large:
        integrals = bases.of(PART_ORBITALS, "The basis is large: determinants and traces use")
    small = bases.of(FOCK_ORBITALS, "Fock space is too large: explicit matrices use")
    yield from ladder_checks(formulas, small)
    if integrals.core is None and not integrals.has_eri:
        notes.append("There is only an overlap matrix, so no check of Ĥ ran.")
        return
    yield from hamiltonian_checks(formulas, small)
    yield determinant_check(formulas, integrals)
    if integrals.spin_orbitals:
        notes.append("Spin orbitals have no spin traces, so no check of the SRH ran.")
        return
    yield from trace_checks(formulas, integrals)
    yield reduced_spectrum_check(bases.of(SPECTRUM_ORBITALS, "The spectrum of the SRH uses"))


def _generalized_samples(integrals: Integrals) -> dict[tuple[int, ...], Any]:
    """Return a few generalized integrals G[i,k,j,l] by their indices, for the report to show.

    G is the half-transformed two-electron integral with the one-electron part folded in. In a large
    basis, only the first few orbitals and their reciprocals are transformed.
    """
    places = [tuple(min(n, integrals.orbitals - 1) for n in place) for place in _SAMPLES]
    if integrals.orbitals <= WHOLE_ORBITALS or integrals.spin_orbitals:
        array = integrals.generalized()
    else:
        plain = np.eye(integrals.orbitals, 1 + max(map(max, places)))
        duals = np.linalg.solve(integrals.overlap, plain)
        others = np.linalg.qr(duals[plain.shape[1] :])[0]
        # The first orbitals have the same reciprocals in any subspace that contains these.
        few = integrals.replace(electrons=None, spin_projection=None).transform(
            scipy.linalg.block_diag(np.eye(plain.shape[1]), others)
        )
        core, eri = few.half_transformed()
        share = 2 / (integrals.electron_count() - 1)
        array = eri + share * np.multiply.outer(core, np.eye(len(core)))
    return {place: array[place].item() for place in places}


class _SubBases:
    """Subsets of the basis, for the checks that are too costly on all of it.

    They consist of the orbitals that overlap each other most, where a wrong formula shows best.
    """

    def __init__(self, integrals: Integrals, notes: list[str]) -> None:
        self.whole, self._notes = integrals, notes
        self._largest, self._orbitals = integrals, list(range(integrals.orbitals))

    def of(self, size: int, purpose: str) -> Integrals:
        """Return the integrals over the `size` spatial orbitals that overlap each other most.

        A note that begins with `purpose` and lists them is added to the report. A basis that is no
        larger is returned whole, with no note. A smaller subset lies within a larger one, so it is
        transformed from the larger one if that exists.
        """
        if self.whole.spatial_orbitals <= size:
            return self.whole
        kept = _most_overlapping(self.whole, size)
        listed = ", ".join(map(str, kept))
        self._notes.append(f"{purpose} a sub-basis, orbitals {listed}, at half filling.")
        columns = np.equal.outer(self._orbitals, kept).astype(float)
        part = self._largest.replace(electrons=None, spin_projection=None).transform(columns)
        if size == PART_ORBITALS:
            self._largest, self._orbitals = part, kept
        return part


def _most_overlapping(integrals: Integrals, size: int) -> list[int]:
    step = 2 if integrals.spin_orbitals else 1
    norms = np.sqrt(integrals.overlap.diagonal().real[::step])
    links = np.abs(integrals.overlap[::step, ::step]) / np.outer(norms, norms) - np.eye(len(norms))
    chosen = [int(links.sum(axis=1).round(9).argmax())]
    while len(chosen) < size:
        pull = links[chosen].sum(axis=0).round(9)
        pull[chosen] = -1
        chosen.append(int(pull.argmax()))
    return [step * orbital + spin for orbital in sorted(chosen) for spin in range(step)]
