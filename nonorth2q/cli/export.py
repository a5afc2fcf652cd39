"""`nonorth2q export`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from nonorth2q.cli.destinations import destination, require_other_file
from nonorth2q.cli.inputs import Input
from nonorth2q.cli.options import Json, read_orbitals
from nonorth2q.cli.output import print_json, remark
from nonorth2q.cli.schemes import SchemeFlags
from nonorth2q.errors import InputError

if TYPE_CHECKING:
    from nonorth2q.orbitals.arrays import Array
    from nonorth2q.orbitals.integrals import Integrals


class Format(StrEnum):
    """What `export` can write."""

    FERMION = "fermion"
    QUBIT = "qubit"
    FCIDUMP = "fcidump"
    NPZ = "npz"


def export(
    source: Input,
    flags: SchemeFlags,
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="The file to write.", show_default="hamiltonian.data"),
    ] = None,
    format: Annotated[
        Format | None,
        Option(
            "--format",
            metavar="KIND",
            help="fermion, qubit, fcidump or npz. Left out, the name of --out decides; else "
            "fermion.",
        ),
    ] = None,
    frame: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="lowdin, biorthogonal, canonical, schmidt, weighted, staged, or a file with C "
            "from the orthogonalize command.",
            show_default="lowdin; npz keeps the orbitals",
        ),
    ] = None,
    tolerance: Annotated[
        float, Option(metavar="VALUE", help="Drop the terms no larger than this.")
    ] = 0.0,
    json: Json = False,
) -> None:
    """Write the Hamiltonian for openfermion.load_operator, or as an FCIDUMP or .npz."""
    from nonorth2q.interop.saving import format_of, save

    format = format or Format((out and format_of(out)) or Format.FERMION)
    is_operator = format in (Format.FERMION, Format.QUBIT)
    asked = f"hamiltonian.{'data' if is_operator else format}" if out is None else out
    name = f"{asked}.data" if is_operator and Path(asked).suffix != ".data" else asked
    matrix_file = Path(frame) if frame and frame.lower().endswith((".npy", ".npz")) else None
    inputs = source.files() + ([matrix_file] if matrix_file else [])
    require_other_file(asked, inputs)
    path = destination(name, inputs)
    chosen = read_orbitals(matrix_file) if matrix_file else frame and frame.lower()
    integrals, chosen, scheme = _in_frame(source, flags, chosen)

    result: dict[str, Any] = {"path": str(path), "format": str(format)}
    if is_operator:
        result |= _write_operator(path, format, integrals, chosen, tolerance, scheme)
    else:
        save(integrals, path, format=str(format), basis=chosen, tolerance=tolerance, **scheme)
    if name != asked:
        remark(f"note: the file is {name}, because OpenFermion reads only names that end in .data")
    if flags.measure:
        result["weights"] = scheme["weights"]
    if json:
        print_json(result)
    else:
        print(
            f"wrote {path}"
            + (f": a {format} operator of {result['terms']} terms" if is_operator else "")
        )


def _in_frame(
    source: Input, flags: SchemeFlags, frame: "str | Array | None"
) -> "tuple[Integrals, str | Array | None, dict[str, Any]]":
    """The integrals, their frame, and its keywords. A flag of one scheme alone chooses that one."""
    from nonorth2q.orbitals.named_bases import above_threshold
    from nonorth2q.orbitals.orthogonalization import SCHEMES
    from nonorth2q.orbitals.overlap import is_singular

    if frame is None:
        implied = {
            "canonical": source.threshold,
            "schmidt": flags.order,
            "staged": flags.core,
            "weighted": flags.weights,
        }
        frame = next((name for name, flag in implied.items() if flag is not None), None)
    name = frame if isinstance(frame, str) else None
    if name not in (None, *(names := ("lowdin", "biorthogonal", *SCHEMES))):
        raise InputError(f"--frame takes {', '.join(names)}, or an .npy or .npz file, not {name!r}")
    if flags.measure and name != "weighted":
        raise InputError(f"--weights {flags.measure} goes only with --frame weighted")
    integrals = source.read()
    scheme = flags.keywords(integrals, name)
    if name == "canonical" and is_singular(integrals.overlap):
        return above_threshold(integrals), "lowdin", scheme
    if source.threshold is not None or (name == "canonical" and integrals.threshold):
        scheme["threshold"] = integrals.threshold
        if name == "canonical":
            integrals = integrals.replace(threshold=None)
    return integrals, frame, scheme


def _write_operator(
    path: Path,
    format: Format,
    integrals: "Integrals",
    frame: "str | Array | None",
    tolerance: float,
    scheme: dict[str, Any],
) -> dict[str, int]:
    from openfermion.config import EQ_TOLERANCE

    from nonorth2q.interop import openfermion_operators as operators
    from nonorth2q.theory.hamiltonians import hamiltonian

    convert = operators.to_qubit_operator if format == Format.QUBIT else operators.to_openfermion
    total = hamiltonian("overlap", bool(integrals.spin_orbitals)) + integrals.constant
    operator = convert(
        total, integrals, "lowdin" if frame is None else frame, tolerance=tolerance, **scheme
    )
    operators.save_operator(operator, path)
    small = [abs(value) for value in operator.terms.values() if abs(value) < EQ_TOLERANCE]
    remark(
        f"note: openfermion.load_operator drops the terms below {EQ_TOLERANCE:g}"
        + (
            f": {len(small)} of these {len(operator.terms)}, whose sizes add up to {sum(small):.1e}"
            if small
            else "; this operator has none"
        )
    )
    return {"terms": len(operator.terms), "small_terms": len(small)}
