import numpy as np
import pytest
from matplotlib.figure import Figure

import nonorth2q as nq
from nonorth2q import plots
from tests.molecules import H2, integrals_of, molecule


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("method", ["symmetric", "canonical", "schmidt"])
def test_the_new_vectors_on_the_plane_are_orthonormal(method, ax):
    assert plots.plane_vectors(0.6, method, ax=ax) is ax
    tips = np.array([text.xy for text in ax.texts if hasattr(text, "xy")])
    assert tips[0] @ tips[1] == pytest.approx(0.6)
    np.testing.assert_allclose(tips[2:] @ tips[2:].T, np.eye(2), atol=1e-12)


def test_curves_pass_through_the_reference_values(ax):
    own, other = plots.coefficients_against_overlap(ax=ax).lines
    assert [np.interp(0.5, *line.get_data()) for line in (own, other)] == pytest.approx(
        [1.115355, -0.298858], abs=1e-6
    )
    overlap = plots.hydrogen_overlap(ax=Figure().subplots()).lines[0]
    assert np.interp(2.0, *overlap.get_data()) == pytest.approx(0.586453, abs=1e-6)


def test_only_an_orbital_with_a_node_has_negative_contours(ax):
    assert len(plots.hydrogen_contours(method="canonical", ax=ax).collections) == 1
    assert len(plots.hydrogen_contours(ax=Figure().subplots()).collections) == 3


def test_heat_map_and_weights(ax):
    water = nq.load("water")
    image = plots.heat_map(water.overlap, water.labels, ax=ax).images[0]
    np.testing.assert_array_equal(image.get_array(), water.overlap)
    bars = plots.structure_weights(nq.solve(integrals_of(H2)), ax=Figure().subplots()).patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(1)


@pytest.mark.parametrize(
    ("charge", "bonds", "electrons", "signs"),
    [(0, 1, 12 + 14 + 14, ["−", "+", "+", "−"]), (-1, 0, 15 + 15, ["−", "−"])],
)
def test_structures_show_their_bonds_electrons_charges_and_weights(
    charge, bonds, electrons, signs, ax
):
    mol = molecule("F 0 0 0; F 0 0 1.4", charge=charge)
    structures = nq.rumer_structures([8, 9], 2 - charge, ionic=True, closed=range(8))
    solution = nq.vbscf(nq.from_pyscf(mol), structures, [0] * 4 + [1] * 4 + [0, 1])
    labels = [patch.get_label() for patch in plots.valence_structures(solution, mol, ax=ax).patches]
    assert (labels.count("bond"), labels.count("electron")) == (bonds, electrons)
    assert [label for label in labels if label in ("+", "−")] == signs
    shown = [float(label[:-1]) for label in labels if label.endswith("%")]
    assert shown == pytest.approx(100 * solution.weights(), abs=0.06)
