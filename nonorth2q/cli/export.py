"""`nonorth2q export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nonorth2q.cli import options
from nonorth2q.cli.output import print_json, require_writable
from nonorth2q.errors import InputError


class Format(StrEnum):
    """What `export` can write."""

    FERMION = "fermion"
    QUBIT = "qubit"
    FCIDUMP = "fcidump"
    NPZ = "npz"


def export(
    source: options.Source = "water",
    out: Annotated[
        Path | None, Option(help="The file to write.", show_default="hamiltonian.data")
    ] = None,
    format: Annotated[
        Format | None, Option(help="Left out, the name of --out decides; else fermion.")
    ] = None,
    frame: Annotated[
        str | None,
        Option(
            help="lowdin, biorthogonal, canonical, schmidt, weighted, staged, or a file with C "
            "from the orthogonalize command.",
            show_default="lowdin; npz keeps the orbitals",
        ),
    ] = None,
    tolerance: Annotated[float, Option(help="Drop the terms no larger than this.")] = 0.0,
    basis: options.Basis = None,
    charge: options.Charge = None,
    electrons: options.Electrons = None,
    spin: options.Spin = None,
    overlap: options.Overlap = None,
    unit: options.Unit = None,
    weights: options.Weights = None,
    order: options.Order = None,
    threshold: options.Threshold = None,
    core: options.Core = None,
    json: options.Json = False,
) -> None:
    """Write Ĥ, with its constant, for openfermion.load_operator, or as an FCIDUMP or .npz."""
    from nonorth2q.interop.saving import format_of, save

    format = format or Format((out and format_of(out)) or Format.FERMION)
    is_operator = format in (Format.FERMION, Format.QUBIT)
    out = out or Path(f"hamiltonian.{'data' if is_operator else format}")
    if is_operator and out.suffix != ".data":  # OpenFermion looks only for such names
        out = out.with_name(f"{out.name}.data")
    require_writable(out)
    integrals = options.read_input(source, basis, charge, electrons, spin, overlap, unit)
    scheme, chosen = options.scheme_options(weights, order, threshold, core), _frame(frame)

    result: dict[str, Any] = {"path": str(out), "format": str(format)}
    if is_operator:
        from nonorth2q.interop import openfermion_operators as operators
        from nonorth2q.theory.hamiltonians import hamiltonian

        convert = (
            operators.to_qubit_operator if format == Format.QUBIT else operators.to_openfermion
        )
        total = hamiltonian("overlap", bool(integrals.spin_orbitals)) + integrals.constant
        operator = convert(
            total, integrals, "lowdin" if chosen is None else chosen, tolerance=tolerance, **scheme
        )
        operators.save_operator(operator, out)
        result["terms"] = len(operator.terms)
    else:
        save(integrals, out, format=str(format), basis=chosen, tolerance=tolerance, **scheme)
    if json:
        print_json(result)
    else:
        print(
            f"wrote {out}"
            + (f": a {format} operator of {result['terms']} terms" if is_operator else "")
        )


def _frame(frame: str | None) -> Any:
    """A name as it is, and for a file the matrix in it."""
    if frame is None or Path(frame).suffix.lower() not in (".npy", ".npz"):
        return frame
    from nonorth2q.interop.files import reading
    from nonorth2q.interop.formats.archives import read_archive, read_npy

    path = Path(frame)
    with reading(path):
        matrix = read_npy(path) if path.suffix.lower() == ".npy" else read_archive(path).get("C")
        if matrix is None:
            raise InputError("it holds no matrix C")
    return matrix
