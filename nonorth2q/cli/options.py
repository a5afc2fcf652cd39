"""The options that the commands share, and their reading."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from nonorth2q.errors import InputError

if TYPE_CHECKING:
    from nonorth2q.orbitals.integrals import Integrals

_INPUT, _SCHEME = "Input", "Orthogonalization"

Source = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="An .xyz, FCIDUMP, .npz, PySCF checkpoint, TREXIO or MolecularData file, a Crawford "
        "folder, an overlap matrix, or the built-in water.",
    ),
]
Basis = Annotated[
    str | None, Option(help="The Gaussian basis set of a geometry.", rich_help_panel=_INPUT)
]
Charge = Annotated[int | None, Option(help="The charge of the molecule.", rich_help_panel=_INPUT)]
Electrons = Annotated[int | None, Option(help="The number of electrons.", rich_help_panel=_INPUT)]
Spin = Annotated[
    str | None,
    Option(metavar="S", help="The total spin: 0, 0.5 or 1/2, 1, …", rich_help_panel=_INPUT),
]
Overlap = Annotated[
    Path | None, Option(help="The overlap matrix of an FCIDUMP.", rich_help_panel=_INPUT)
]
Unit = Annotated[
    str | None, Option(help="Of a geometry: angstrom or bohr.", rich_help_panel=_INPUT)
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Weights = Annotated[
    str | None,
    Option(
        help="For weighted or staged: one weight an orbital, as 9,1,1.", rich_help_panel=_SCHEME
    ),
]
Order = Annotated[
    str | None,
    Option(help="For schmidt: the order of the orbitals, as 2,0,1.", rich_help_panel=_SCHEME),
]
Threshold = Annotated[
    float | None,
    Option(help="For canonical: drop eigenvalues below this.", rich_help_panel=_SCHEME),
]
Core = Annotated[
    str | None, Option(help="For staged: the core orbitals, as 0,5.", rich_help_panel=_SCHEME)
]


def parse_spin(spin: str | None) -> float | None:
    """The value of --spin."""
    try:
        value = None if spin is None else float(Fraction(spin))
    except (ValueError, ZeroDivisionError, OverflowError):
        value = -1.0
    if value is not None and value < 0:
        raise InputError(f"--spin is the total spin S, such as 0, 0.5 or 1, not {spin!r}")
    return value


def parse_list(text: str | None, kind: type, flag: str) -> list[Any] | None:
    """Numbers with commas or spaces between them."""
    try:
        return None if text is None else [kind(word) for word in text.replace(",", " ").split()]
    except ValueError:
        noun = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{flag} takes {noun} with commas between them, not {text!r}") from None


def scheme_options(
    weights: str | None, order: str | None, threshold: float | None, core: str | None
) -> dict[str, Any]:
    """The keywords for `orthogonalize` that were given."""
    options = {
        "weights": parse_list(weights, float, "--weights"),
        "order": parse_list(order, int, "--order"),
        "threshold": threshold,
        "core": parse_list(core, int, "--core"),
    }
    return {name: value for name, value in options.items() if value is not None}


def read_input(
    source: str,
    basis: str | None,
    charge: int | None,
    electrons: int | None,
    spin: str | None,
    overlap: Path | None,
    unit: str | None,
) -> "Integrals":
    """The integrals, with the electrons and the M = S that the flags ask for."""
    from nonorth2q.interop.loading import load

    return with_state(
        load(source, basis, charge=charge, overlap=overlap, unit=unit), charge, electrons, spin
    )


def with_state(
    integrals: "Integrals", charge: int | None, electrons: int | None, spin: str | None
) -> "Integrals":
    """Apply --electrons and --spin."""
    if electrons is not None:
        if charge is not None and electrons != integrals.electrons:
            raise InputError(
                f"--charge {charge} gives {integrals.electrons} electrons, not {electrons}"
            )
        integrals = integrals.replace(electrons=electrons)
    return integrals if spin is None else integrals.replace(spin_projection=parse_spin(spin))
