"""`nonorth2q solve`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nonorth2q.cli import options
from nonorth2q.cli.figures import new_figure, save_figure
from nonorth2q.cli.output import print_json, print_table, require_writable, save_results
from nonorth2q.errors import InputError


class Space(StrEnum):
    """The spaces that the command can build."""

    FULL = "full"
    COVALENT = "covalent"
    IONIC = "ionic"


class Weight(StrEnum):
    """The kinds of weight."""

    CHIRGWIN_COULSON = "chirgwin-coulson"
    LOWDIN = "lowdin"
    INVERSE = "inverse"


def solve(
    source: options.Source = "water",
    roots: Annotated[int, Option(help="How many states.")] = 1,
    space: Annotated[
        Space,
        Option(help="All determinants, the covalent Rumer structures, or the ionic ones too."),
    ] = Space.FULL,
    closed: Annotated[
        str | None, Option(help="For structures: the orbitals that always hold a pair, as 0,1.")
    ] = None,
    weights: Annotated[Weight, Option(help="The kind of weight.")] = Weight.CHIRGWIN_COULSON,
    top: Annotated[int, Option(min=1, help="How many leading members to show.")] = 8,
    max_iterations: Annotated[int | None, Option(help="Of the full-CI solver.")] = None,
    basis: options.Basis = None,
    charge: options.Charge = None,
    electrons: options.Electrons = None,
    spin: options.Spin = None,
    overlap: options.Overlap = None,
    unit: options.Unit = None,
    out: Annotated[Path | None, Option(help="Save the energies and coefficients: .npz.")] = None,
    plot: Annotated[Path | None, Option(help="Draw the weights: .png, .pdf or .svg.")] = None,
    json: options.Json = False,
) -> None:
    """Find the lowest states, by full CI or valence bond, and the weights of their structures."""
    from nonorth2q.numeric.ci import solver

    require_writable(out, (".npz",))
    figure = new_figure(plot, (6.4, 4.0 * min(max(roots, 1), 6)))
    integrals = options.read_input(source, basis, charge, electrons, spin, overlap, unit)
    members = _structures(integrals, space, options.parse_list(closed, int, "--closed"))
    total_spin = options.parse_spin(spin)
    solution = solver.solve(
        integrals, None, total_spin, roots, members, max_iterations=max_iterations
    )
    squares = solution.spin_squares
    leading = [solution.leading(top, str(weights), root) for root in range(roots)]

    arrays = {
        "energies": solution.energies,
        "spin_squares": squares,
        "electrons_by_spin": solution.electrons,
    }
    if json:
        listed = [
            [{"label": label, "weight": weight} for label, weight in state] for state in leading
        ]
        print_json({**arrays, "weights": str(weights), "leading": listed})
    else:
        for root, energy in enumerate(solution.energies):
            square = "" if squares is None else f"   ⟨Ŝ²⟩ = {abs(squares[root]):.6f}"
            print("\n" * bool(root) + f"root {root}   E = {energy:.12f} hartree{square}")
            heads = ("  determinant" if members is None else "  structure", f"weight ({weights})")
            print_table(heads, [(f"  {label}", f"{weight:.6f}") for label, weight in leading[root]])
    if out is not None:
        labels = members and [str(member) for member in members]
        save_results(
            out, integrals, {**arrays, "coefficients": solution.coefficients, "structures": labels}
        )
    if plot is not None:
        from nonorth2q.plots import structure_weights

        for root in range(roots):
            structure_weights(
                solution, top, str(weights), root, ax=figure.add_subplot(roots, 1, root + 1)
            )
        save_figure(figure, plot)


def _structures(integrals: Any, space: Space, closed: list[int] | None) -> list[Any] | None:
    from nonorth2q.numeric.ci.structures import rumer_structures

    if space == Space.FULL:
        if closed is not None:
            raise InputError("--closed goes with --space covalent or --space ionic")
        return None
    closed = closed or []
    up, down = integrals.spin_counts()
    active = [orbital for orbital in range(integrals.spatial_orbitals) if orbital not in closed]
    electrons, spin = up + down - 2 * len(closed), abs(up - down) / 2
    return rumer_structures(active, electrons, spin, ionic=space == Space.IONIC, closed=closed)
