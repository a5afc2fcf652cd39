import re

import mpmath
import numpy as np
import pytest

import nonorth2q as nq
from nonorth2q.testing import random_integrals, random_unitary
from tests.determinants import all_determinants
from tests.molecules import H3, integrals_of


def line(count, spacing):
    return "; ".join(f"H 0 0 {spacing * n}" for n in range(count))


def test_the_error_is_estimated_where_the_pair_density_does_not_fit(monkeypatch):
    monkeypatch.setattr("nonorth2q.numeric.ci.conditioning.total_memory", lambda: 0)
    with pytest.raises(nq.LinearDependenceError, match="noise"):
        nq.solve(integrals_of(line(4, 0.02)))


def test_noise_is_refused_and_a_threshold_cures_it():
    integrals = integrals_of(line(8, 0.74), "6-31++g", charge=6)
    with pytest.raises(nq.LinearDependenceError, match=r"noise.*threshold="):
        nq.solve(integrals)
    with pytest.warns(nq.ConditioningWarning) as caught:
        solution = nq.solve(integrals, threshold=1e-6)
    assert "dropped 2 of 24" in str(caught[0].message)
    assert solution.energies == pytest.approx([3.576102], abs=1e-6)
    assert solution.vectors.shape == (1, 24, 24)


@pytest.mark.parametrize(
    ("size", "space"), [(4e-3, None), (2e-3, None), (2e-3, [((1, 2), (0,)), ((1, 2), (1,))])]
)
def test_the_warning_estimates_the_error_of_the_energy(size, space):
    integrals, C = random_integrals(3, 0, real=True, electrons=3), np.eye(3)
    C[1:, 2] = 1, size  # which leaves the span of either space as it is
    with pytest.warns(nq.ConditioningWarning) as caught:
        found = nq.solve(integrals.transform(C), space=space).energies
    estimate = float(re.search(r"energies by about (\S+) hartree", str(caught[0].message))[1])
    assert abs(found - nq.solve(integrals, space=space).energies) < estimate < 1e-3


@pytest.mark.filterwarnings("ignore::nonorth2q.errors.ConditioningWarning")
@pytest.mark.parametrize("kind", ["spatial", "restricted", "unrestricted", "mixed"])
def test_a_singular_overlap_gives_the_states_of_its_span(kind, method):
    plain = integrals_of(H3, "6-31g")
    C = np.hstack([np.eye(6), np.eye(6)[:, :1]])
    integrals = plain.replace(threshold=1e-8).transform(C)
    if kind != "spatial":
        turn = np.eye(14, dtype=complex)
        if kind == "unrestricted":
            turn[1::2, 1::2] += 0.3 * random_unitary(7, 0)
        elif kind == "mixed":
            turn += 0.3 * random_unitary(14, 0)
        integrals = integrals.to_spin_orbitals().transform(turn)
    solution = nq.solve(integrals)
    assert solution.energies == pytest.approx(nq.solve(plain).energies, abs=1e-9)
    totals = [solution.weights(kind).sum() for kind in ("chirgwin-coulson", "lowdin")]
    assert [*totals, solution.populations().sum() / 3] == pytest.approx([1, 1, 1])


@pytest.mark.filterwarnings("ignore::nonorth2q.errors.ConditioningWarning")
@pytest.mark.parametrize(
    "space", [all_determinants(4, (2, 1)), nq.rumer_structures(4, 3, ionic=True)]
)
@pytest.mark.parametrize("size", [0, 1e-3])
def test_a_threshold_reaches_a_chosen_space(space, size):
    C = np.eye(4)
    C[:, 3] = 1, 0, 0, size
    integrals = random_integrals(4, 0, electrons=3).replace(threshold=1e-4).transform(C)
    expected = nq.solve(integrals, spin=0.5, roots=2)
    found = nq.solve(integrals, spin=0.5, roots=2, space=space)
    assert found.energies == pytest.approx(expected.energies, abs=1e-8)
    np.testing.assert_allclose(found.rdm(), expected.rdm(), atol=1e-6)


@pytest.mark.parametrize("scale", [10, 1e-3, np.array([1e6, 1, 1, 1, 1e-5])])
def test_the_scale_of_a_determinant_costs_no_digits(scale):
    integrals = random_integrals(6, 0)
    space = [(random_unitary(6, n)[:, :5], random_unitary(6, n + 9)[:, :5]) for n in range(4)]
    plain = nq.solve(integrals, space=space)
    space[1] = tuple(scale * orbitals for orbitals in space[1])
    scaled = nq.solve(integrals, space=space)
    assert scaled.energies == pytest.approx(plain.energies, abs=1e-10)
    for kind in ("chirgwin-coulson", "inverse"):
        assert scaled.weights(kind) == pytest.approx(plain.weights(kind), abs=1e-10)
    with mpmath.workdps(100):
        values, axes = mpmath.eigh(
            mpmath.matrix(((scaled.metric + scaled.metric.conj().T) / 2).tolist())
        )
        root = axes * mpmath.diag([mpmath.sqrt(value) for value in values]) * axes.H
        expected = [
            float(abs(x) ** 2) for x in root * mpmath.matrix(scaled.coefficients[0].tolist())
        ]
    assert scaled.weights("lowdin") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("threshold", "cause"), [(-1, "0 or more"), (1e3, "drop all"), (1.5, "do not fit")]
)
@pytest.mark.filterwarnings("ignore::nonorth2q.errors.ConditioningWarning")
def test_bad_thresholds_name_their_cause(threshold, cause):
    with pytest.raises(nq.InputError, match=cause):
        nq.solve(integrals_of(H3), threshold=threshold)
