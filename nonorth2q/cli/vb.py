"""`nonorth2q vb`."""

import re
from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from nonorth2q.cli.destinations import destination, require_distinct
from nonorth2q.cli.figures import PICTURES, new_figure, save_figure
from nonorth2q.cli.inputs import Input
from nonorth2q.cli.options import Json, parse_list
from nonorth2q.cli.output import print_json, remark
from nonorth2q.cli.solve import Weight
from nonorth2q.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from pyscf.gto import Mole

    from nonorth2q.orbitals.integrals import Integrals


class Space(StrEnum):
    """The sets of Rumer structures."""

    COVALENT = "covalent"
    IONIC = "ionic"


def vb(
    source: Input,
    orbitals: Annotated[
        list[str],
        Option(
            metavar="LABELS",
            help='The basis functions from which the active orbitals start: "F 2pz", '
            '"0 O 2p, H 1s", or their numbers.',
        ),
    ],
    active_electrons: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Left out, as many as a mean field puts in the orbitals."),
    ] = None,
    space: Annotated[
        Space,
        Option(metavar="SPACE", help="ionic takes all Rumer structures, covalent only those."),
    ] = Space.IONIC,
    max_ionic: Annotated[
        int | None, Option(min=0, metavar="N", help="The most ionic pairs in a structure.")
    ] = None,
    free: Annotated[
        bool, Option("--free", help="Let every orbital spread over the molecule.")
    ] = False,
    breathing: Annotated[
        bool, Option("--breathing", help="Give each structure its own orbitals (BOVB).")
    ] = False,
    against: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="The structures of the resonance energy, as 0,1. Left out, the leading one.",
        ),
    ] = None,
    weights: Annotated[
        Weight, Option(metavar="KIND", help="chirgwin-coulson, lowdin or inverse.")
    ] = Weight.CHIRGWIN_COULSON,
    top: Annotated[int, Option(min=1, metavar="N", help="How many structures to show.")] = 8,
    max_iterations: Annotated[int, Option(min=0, metavar="N", help="Of the search.")] = 500,
    out: Annotated[str | None, Option(metavar="FILE", help="Save the orbitals: .molden.")] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw the leading structures: .png, .pdf or .svg.")
    ] = None,
    json: Json = False,
) -> None:
    """Optimise valence-bond orbitals (VBSCF), and weigh the structures that they make."""
    from nonorth2q.cli.vb_report import print_report, report_of
    from nonorth2q.interop.formats.molden_writer import require_molden_basis, save_orbitals
    from nonorth2q.numeric.valence_bond.atomic import problem_on
    from nonorth2q.numeric.valence_bond.optimization import vbscf

    path = destination(out, source.files(), (".molden",))
    picture = destination(plot, source.files(), PICTURES)
    require_distinct(path, picture)
    if source.active is not None:
        raise InputError("vb takes its active space from --orbitals and --active-electrons")
    if space == Space.COVALENT and max_ionic:
        raise InputError("--max-ionic contradicts --space covalent")
    figure = new_figure((8, 6)) if picture else None
    integrals = source.read()
    mol = _molecule(source, integrals, "--out" if path else "--plot") if path or picture else None
    if path:
        require_molden_basis(mol)
    ionic = space == Space.IONIC if max_ionic is None else max_ionic
    problem = problem_on(integrals, _functions(orbitals, integrals), active_electrons, ionic, free)
    chosen = parse_list(against, int, "--against")
    if chosen is not None and not (chosen and set(chosen) <= set(range(len(problem.structures)))):
        raise InputError(f"--against takes structures from 0 to {len(problem.structures) - 1}")

    failure = None
    try:
        solution = vbscf(integrals, *problem, breathing, max_iterations=max_iterations)
    except ConvergenceError as error:
        solution, failure = error.result, error
    report = report_of(solution, problem.supports, str(weights), top, chosen, not failure)
    (print_json if json else print_report)(report)
    if path:
        save_orbitals(path, solution, mol)
        remark(f"wrote {path}")
    if picture and figure:
        from nonorth2q.plots import valence_structures

        ax = valence_structures(solution, mol, top, str(weights), ax=figure.add_subplot())
        (left, right), (bottom, upper) = ax.get_xlim(), ax.get_ylim()
        figure.set_size_inches(0.55 * (right - left) + 0.1, 0.55 * (upper - bottom) + 0.1)
        save_figure(figure, picture)
    if failure:
        raise failure


def _molecule(source: Input, integrals: "Integrals", flag: str) -> "Mole":
    from nonorth2q.interop.loading import molecule_behind

    unit = source.unit and source.unit.lower()
    found = molecule_behind(source.name, source.basis, charge=source.charge, unit=unit)
    if found is None or integrals.atoms is None or found.mol.nao_nr() != integrals.orbitals:
        raise InputError(
            f"{flag} needs the atoms and the basis set that the integrals are over, as a geometry, "
            "a checkpoint or a Molden file has them"
        )
    return found.mol


def _functions(patterns: Sequence[str], integrals: "Integrals") -> list[int]:
    """The basis functions that the values of --orbitals name, each once."""
    found: list[int] = []
    for pattern in (part.strip() for text in patterns for part in re.split("[,;]", text)):
        words = pattern.lower().split()
        if words and all(word.isdecimal() for word in words):
            matches = [int(word) for word in words]
            if max(matches) >= integrals.orbitals:
                raise InputError(f"--orbitals takes numbers from 0 to {integrals.orbitals - 1}")
        elif integrals.labels is None:
            raise InputError("these integrals have no labels, so --orbitals takes numbers, as 4,9")
        else:
            matches = [n for n, label in enumerate(integrals.labels) if _names(words, label)]
            if not matches:
                known = dict.fromkeys(label.split(" ", 1)[-1] for label in integrals.labels)
                raise InputError(
                    f"--orbitals {pattern!r} names no basis function; there are "
                    + ", ".join(list(known)[:24])
                    + ", …" * (len(known) > 24)
                )
        found += matches
    return list(dict.fromkeys(found))


def _names(words: list[str], label: str) -> bool:
    """Whether "2p", "f 2pz", "0 f 2pz" or "0 2pz" names a label such as "0 F 2pz"."""
    *place, shell = label.lower().split() or [""]
    return bool(words) and shell.startswith(words[-1]) and set(words[:-1]) <= set(place)
