"""`nonorth2q srh`."""

from itertools import chain, zip_longest
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nonorth2q.cli import options
from nonorth2q.cli.output import print_json, print_table, require_writable, save_results


def srh(
    source: options.Source = "water",
    order: Annotated[int, Option(help="The number of electrons that Ĥ is reduced to.")] = 2,
    normalized: Annotated[
        bool, Option("--normalized", help="Divide by the dimension D(0).")
    ] = False,
    top: Annotated[int, Option(min=1, help="How many of the lowest eigenvalues to show.")] = 8,
    basis: options.Basis = None,
    charge: options.Charge = None,
    electrons: options.Electrons = None,
    spin: options.Spin = None,
    overlap: options.Overlap = None,
    unit: options.Unit = None,
    out: Annotated[
        Path | None, Option(help="Save the tensor and its blocks: .npz or .npy.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Build the spin-adapted reduced Hamiltonian, and print its lowest eigenvalues."""
    from nonorth2q.numeric.averages.moments import spectral_moments
    from nonorth2q.numeric.averages.srh import reduced_hamiltonian

    require_writable(out, (".npz", ".npy"))
    integrals = options.read_input(source, basis, charge, electrons, spin, overlap, unit)
    reduced = reduced_hamiltonian(integrals, order=order, normalized=normalized)
    moments = spectral_moments(integrals)
    blocks = ("symmetric", "antisymmetric") if order == 2 else ()
    spectra = {block: reduced.eig(block).values.tolist() for block in blocks}
    levels = [*chain(*spectra.values())] if blocks else reduced.eig().values.tolist()
    eigenvalues = sorted(levels, key=lambda value: value.real)
    summary = {
        "orbitals": integrals.orbitals,
        "electrons": reduced.electrons,
        "spin": reduced.spin,
        "order": order,
        "dimension": reduced.dimension,
        "hamiltonian_trace": moments.traces[1],
        "mean": moments.mean,
        "width": moments.width,
    }
    if json:
        print_json({**summary, "eigenvalues": eigenvalues, "block_eigenvalues": spectra})
    else:
        print(
            f"K = {integrals.orbitals}, N = {reduced.electrons}, "
            f"S = {reduced.spin:g}: D(0) = {reduced.dimension}"
        )
        print(
            f"Tr Ĥ = {moments.traces[1]:.14g}, mean {moments.mean:.9f}, "
            f"width {moments.width:.9f} hartree"
        )
        print(f"\nLowest eigenvalues of the {order}-SRH" + ", divided by D(0)" * normalized)
        columns = [
            [f"{value:.12g}" for value in v[:top]] for v in spectra.values() or [eigenvalues]
        ]
        rows = [(str(n), *row) for n, row in enumerate(zip_longest(*columns, fillvalue=""))]
        print_table(("", "H⁺", "H⁻") if blocks else ("", "H"), rows)
    if out is not None:
        results: dict[str, Any] = {
            "tensor": reduced.tensor,
            "eigenvalues": eigenvalues,
            "spin": reduced.spin,
        }
        results |= {
            name: getattr(reduced, name) for block in blocks for name in (block, f"{block}_labels")
        }
        save_results(out, integrals, results | {"normalized": normalized})
