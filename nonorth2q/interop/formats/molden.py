"""Molden files in their many dialects, rewritten in the one that qc-iodata reads without loss.

qc-iodata knows how each program normalizes its functions. But it has no SP shells, takes every
coefficient to be listed, and stops at a blank line without a word.
"""

import re
from typing import NamedTuple, TypeAlias

from nonorth2q.errors import InputError
from nonorth2q.interop.files import LineError, parse_real
from nonorth2q.interop.formats.xyz_atoms import ELEMENTS

START = re.compile(r"^[ \t]*\[(?:Molden Format|Atoms|GTO)\]", re.I | re.M)
_HEADING = re.compile(r"\s*\[([^\]]*)\](.*)")
_LETTERS = "spdfgh"

_Lines: TypeAlias = list[tuple[int, str]]  # each with its number in the file


class _Shell(NamedTuple):
    atom: int
    momentum: int
    primitives: list[tuple[float, float]]


class _Orbital(NamedTuple):
    header: dict[str, tuple[int, str]]
    coefficients: dict[int, float]


def plain_molden(text: str) -> str:
    """The same atoms, functions and orbitals, with nothing left out and nothing else."""
    sections = _sections(text)
    if "sto" in sections:
        raise InputError("its functions are Slater's, and only Gaussian ones are read")
    for name in ("Atoms", "GTO", "MO"):
        if len(sections.get(name.lower(), [])) < 2:
            raise InputError(f"this Molden file has no [{name}] section: it may be cut short")
    atoms = _atoms(sections)
    shells, orbitals = _shells(sections["gto"][1:], len(atoms) - 1), _orbitals(sections["mo"])
    pure = _pure_momenta(sections, shells, orbitals)
    size = _size(shells, pure)
    lines = ["[Molden Format]", *atoms]
    lines += [flag for l, flag in ((2, "[5D10F]"), (3, "[7F]"), (4, "[9G]")) if l in pure]
    lines.append("[GTO]")
    for atom, momentum, primitives in shells:
        lines += [f"{atom} 0", f"{_LETTERS[momentum]} {len(primitives)} 1.0"]
        lines += [*(f"{exponent!r} {weight!r}" for exponent, weight in primitives), ""]
    lines.append("[MO]")
    stated = {key for header, _ in orbitals for key in ("occup", "spin") if key in header}
    for header, coefficients in orbitals:
        first = min(header.values())[0]
        if not coefficients or max(coefficients) > size:
            raise LineError(first, f"this orbital does not fit the {size} functions of [GTO]")
        if missing := stated - header.keys():
            raise LineError(first, f"this orbital lacks the {min(missing).title()}= of the others")
        line, spin = header.get("spin", (first, "alpha"))
        if spin.lower() not in ("alpha", "beta"):
            raise LineError(line, f"the spin is Alpha or Beta, not {spin!r}")
        energy, occupation = (_number(*header.get(key, (first, "0"))) for key in ("ene", "occup"))
        lines += [f"Ene= {energy!r}", f"Spin= {spin}", f"Occup= {occupation!r}"]
        lines += [f"{n} {coefficients.get(n, 0.0)!r}" for n in range(1, size + 1)]
    return "\n".join(lines) + "\n"


def _sections(text: str) -> dict[str, _Lines]:
    """The lines of each section that are not blank, after the rest of its heading."""
    sections: dict[str, _Lines] = {}
    current: _Lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _HEADING.match(line):
            name = heading[1].strip().lower()
            if name in ("atoms", "gto") and name in sections:
                raise LineError(number, f"a second [{heading[1]}]: give one molecule in a file")
            current = sections.setdefault(name, [(number, heading[2].lower())])
        elif line.strip() and not line.lstrip().startswith("#"):
            current.append((number, line))
    return sections


def _number(line: int, token: str) -> float:
    value = parse_real(token)
    if value is None or value - value:  # which is NaN unless the value is finite
        raise LineError(line, f"expected a number, not {token!r}")
    return value


def _numbers(line: int, words: list[str], count: int, what: str) -> list[float]:
    if len(words) != count:
        raise LineError(line, f"expected {what}")
    return [_number(line, word) for word in words]


def _atoms(sections: dict[str, _Lines]) -> list[str]:
    """The section [Atoms], with each nuclear charge less the electrons of a core potential."""
    (line, unit), *rows = sections["atoms"]
    if not re.search("ang|au|a\\.u|bohr", unit):
        raise LineError(line, "[Atoms] must be followed by its unit, Angs or AU")
    cores, valences = (_last_numbers(sections, *names) for names in (["core"], ["pseudo", "nval"]))
    lines = ["[Atoms] " + ("Angs" if "ang" in unit else "AU")]
    for atom, (line, row) in enumerate(rows, 1):
        name, *words = row.split()
        _, charge, *place = _numbers(line, words, 5, "a name, a number, a nuclear charge and x y z")
        symbol = re.sub(r"(?i)^(?:ghost|gh|x)[-_(]|[^a-z].*", "", name).title()
        if re.match(r"(?i)(?:ghost|gh|x|bq)(?![a-z])", name):
            charge = 0
        if symbol not in ELEMENTS:
            if charge not in range(len(ELEMENTS) + 1):
                raise LineError(line, f"{name!r} with the charge {charge:g} is no element")
            symbol = ELEMENTS[int(charge) - 1] if charge else "Bq"
        for key in (str(atom), symbol) if charge else ():
            if key in cores:
                charge = ELEMENTS.index(symbol) + 1 - cores[key]
            charge = valences.get(key, charge)
        lines.append(" ".join([symbol, str(atom), *map(repr, [charge, *place])]))
    return lines


def _last_numbers(sections: dict[str, _Lines], *names: str) -> dict[str, float]:
    """From lines such as "3 : 28", "I 25" or "I 3 25": the last number, by atom or element."""
    found = {}
    for name in names:
        for line, row in sections.get(name, [])[1:]:
            words = row.replace(":", " ").split()
            if len(words) < 2:
                raise LineError(line, "expected an atom and a number of electrons")
            found[words[-2].title()] = _number(line, words[-1])
    return found


def _shells(rows: _Lines, atoms: int) -> list[_Shell]:
    shells, atom, remaining = [], 0, iter(rows)
    for line, row in remaining:
        kind, *words = row.lower().split()
        if kind.isdecimal() and len(words) < 2:
            if not 1 <= (atom := int(kind)) <= atoms:
                raise LineError(line, f"there is no atom {atom}: [Atoms] lists {atoms}")
            continue
        if not atom or kind not in (*_LETTERS, "sp") or not words or not words[0].isdecimal():
            raise LineError(line, "expected the number of an atom, or a shell such as 'd 3 1.0'")
        scale = _number(line, words[1]) if words[1:] else 1.0
        table = [
            _numbers(at, entry.split(), 1 + len(kind), f"a primitive of the shell in line {line}")
            for _, (at, entry) in zip(range(int(words[0])), remaining, strict=False)
        ]
        if not table or len(table) < int(words[0]):
            raise LineError(line, "this shell lacks some of its primitives")
        for column, letter in enumerate(kind, 1):
            primitives = [(entry[0] * (scale or 1.0) ** 2, entry[column]) for entry in table]
            shells.append(_Shell(atom, _LETTERS.index(letter), primitives))
    return shells


def _orbitals(rows: _Lines) -> list[_Orbital]:
    orbitals: list[_Orbital] = []
    for line, row in rows[1:]:
        if "=" in row:
            key, _, value = (part.strip() for part in row.partition("="))
            if not orbitals or orbitals[-1].coefficients or key.lower() in orbitals[-1].header:
                orbitals.append(_Orbital({}, {}))
            orbitals[-1].header[key.lower()] = line, value
            continue
        index, value_ = _numbers(line, row.split(), 2, "the number of a function and a coefficient")
        if not orbitals or index < 1 or index % 1 or index in orbitals[-1].coefficients:
            raise LineError(line, f"function {index:g} is out of place, or listed twice")
        orbitals[-1].coefficients[int(index)] = value_
    return orbitals


def _size(shells: list[_Shell], pure: set[int]) -> int:
    return sum(2 * l + 1 if l in pure else (l + 1) * (l + 2) // 2 for _, l, _ in shells)


def _pure_momenta(
    sections: dict[str, _Lines], shells: list[_Shell], orbitals: list[_Orbital]
) -> set[int]:
    """The l whose shells are spherical: as flagged, or all if every orbital has that length."""
    every = {2, 3, 4, 5}
    if all(len(orbital.coefficients) == _size(shells, every) for orbital in orbitals) and all(
        max(orbital.coefficients) == len(orbital.coefficients) for orbital in orbitals
    ):
        return every
    flags = {"5d": {2} if "10f" in sections else {2, 3}, "5d7f": {2, 3}, "5d10f": {2}, "7f": {3}}
    return {l for flag, ls in (flags | {"9g": {4, 5}}).items() if flag in sections for l in ls}
