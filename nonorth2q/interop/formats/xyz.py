"""Geometries: .xyz files, plain or extended, and the Cartesian blocks of input files."""

import math
import re
import warnings
from typing import NamedTuple

from nonorth2q.interop.files import LineError, parse_real
from nonorth2q.interop.formats.xyz_titles import Titles, is_charge_line, is_keyword, parse_titles

ELEMENTS = re.findall(
    "[A-Z][a-z]?",
    "HHeLiBeBCNOFNeNaMgAlSiPSClArKCaScTiVCrMnFeCoNiCuZnGaGeAsSeBrKrRbSrYZrNbMoTcRuRhPdAgCdInSnSbTe"
    "IXeCsBaLaCePrNdPmSmEuGdTbDyHoErTmYbLuHfTaWReOsIrPtAuHgTlPbBiPoAtRnFrRaAcThPaUNpPuAmCmBkCfEsFm"
    "MdNoLrRfDbSgBhHsMtDsRgCnNhFlMcLvTsOg",
)
_NUMBERS = {symbol.upper(): n for n, symbol in enumerate(ELEMENTS, start=1)} | {"D": 1, "T": 1}
SAME_PLACE = 1e-4
_COUNT = re.compile(r'"?([0-9]{1,9})"?[\s,;]*(?:atoms?)?\s*(?:#.*)?', re.I)
# The spellings of Psi4, Q-Chem, PySCF, NWChem, Gaussian and ORCA.
_GHOST = re.compile(
    r"@(\w+)|gh\((\w+)\)|(?:ghost[-_:]?|gh[-_:]|x[-_:]|bq[-_:]?)([a-z]\w*)|(\w+)(?:[-_](?:bq|gh|ghost)|:)",
    re.I,
)
_DUMMY = re.compile(r"(?:xx?|bq|gh|ghost|da)\d*", re.I)


class Atom(NamedTuple):
    """An atomic number, a position, and the line that gave them. A ghost has only a basis."""

    number: int
    position: tuple[float, ...]
    line: int
    is_ghost: bool


class Geometry(NamedTuple):
    """The atoms, and what the lines around them say."""

    atoms: list[Atom]
    titles: Titles


def looks_like_xyz(text: str) -> bool:
    """Whether the text lists atoms. A small table with labelled rows can pass too."""
    lines = [
        _fields(line) for line in text.split("\n", 400)[:400] if not is_charge_line(line.strip())
    ]
    rows = [row for row in lines if len(row) >= 4 and None not in map(_coordinate, row[1:4])]
    has_count = any(len(row) == 1 and row[0].isdigit() for row in lines[:6])
    has_symbols = all(row[0].lstrip("@")[:1].isalpha() for row in rows)
    is_extended = has_count and bool(re.search(r"\bProperties\s*=", text[:4000], re.I))
    return is_extended or (any(map(_is_atom, rows)) and (has_count or has_symbols))


def parse_xyz(text: str) -> Geometry:
    """One geometry. Elements are symbols in any case, perhaps numbered, or atomic numbers."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), start=1)]
    lines = [(n, line) for n, line in lines if line.strip(",; \t")]
    count, start = _preamble(lines)
    around = lines[:start] + [entry for entry in lines[start:] if _is_remark(entry[1])]
    titles = parse_titles(around)
    body = [entry for entry in lines[start:] if not _is_remark(entry[1])]
    # QM9 closes each file with a line of frequencies, one of SMILES and one of InChI.
    is_qm9 = bool(count and 0 < len(body) - count <= 3 and body[-1][1].startswith("InChI="))
    if is_qm9:
        body = body[:count]
    rows = _element_and_position(body[:count], titles, has_known_extras=is_qm9)
    atoms = [_atom(n, fields, is_last=n == body[-1][0]) for n, fields in rows]
    if not atoms or len(atoms) < (count or 0):
        wanted = f"{count} atoms are announced" if count else "atoms are expected"
        raise LineError(
            lines[-1][0] if lines else 1,
            f"the file is cut short: {wanted}, but {len(atoms)} follow",
        )
    if len(body) > len(atoms):
        raise LineError(
            body[len(atoms)][0],
            f"more follows the {count} atoms: give one geometry, with its right count",
        )
    return Geometry(_real_centres(atoms), titles)


def _is_remark(line: str) -> bool:
    return line.startswith("#") or is_keyword(line)


def _element_and_position(
    lines: list[tuple[int, str]], titles: Titles, *, has_known_extras: bool
) -> list[tuple[int, list[str]]]:
    """Of each line, the element and the three coordinates, whichever columns hold them."""
    rows = [(n, _fields(line)) for n, line in lines]
    if titles.columns:
        return _by_properties(rows, titles.columns)
    if not rows or has_known_extras or all(len(fields) <= 4 for _, fields in rows):
        return rows
    line = next(n for n, fields in rows if len(fields) > 4)
    if all(len(fields) > 4 and _coordinate(fields[4]) is not None for _, fields in rows):
        numbers = [(_element(fields[0]) or (0, False))[0] for _, fields in rows]
        second = [_coordinate(fields[1]) or 0.0 for _, fields in rows]
        if len(rows) > 1 and [fields[0] for _, fields in rows] == [
            str(n + 1) for n in range(len(rows))
        ]:
            raise LineError(
                line, "the first column counts the atoms: begin each line with its element"
            )
        if second == numbers:
            return [(n, fields[:1] + fields[2:]) for n, fields in rows]
        pairs = list(zip(second, numbers, strict=True))
        if all(0 <= z <= n for z, n in pairs) and (
            2 * sum(z == n for z, n in pairs) >= len(pairs)
            or all(z >= 1 and z.is_integer() for z in second)
        ):
            raise LineError(
                next(n for (n, _), (z, number) in zip(rows, pairs, strict=True) if z != number),
                "the second column seems to hold nuclear charges, but this one is not its "
                "element's. Mark a ghost as @H; a basis brings its own core potential",
            )
    warnings.warn(
        f"line {line} of the geometry has more than an element and three coordinates; only the "
        "first three numbers are used",
        stacklevel=2,
    )
    return rows


def _by_properties(
    rows: list[tuple[int, list[str]]], columns: dict[str, slice]
) -> list[tuple[int, list[str]]]:
    width = max(column.stop for column in columns.values())
    for n, fields in rows:
        if len(fields) != width:
            raise LineError(
                n, f"Properties= announces {width} columns, but there are {len(fields)}"
            )
    for name, column in columns.items():
        words = [word for _, fields in rows for word in fields[column]]
        total = sum(_coordinate(word) or word.upper().startswith("T") for word in words)
        if re.search("charge|magmom|spin|ghost", name) and abs(total) > 0.05:
            warnings.warn(
                f"the column {name} of the geometry adds up to {total:g}, but is not used: the "
                "charge and the multiplicity come from the title or from the options",
                stacklevel=2,
            )
    element = columns.get("species") or columns["z"]
    return [(n, fields[element][:1] + fields[columns["pos"]]) for n, fields in rows]


def _preamble(lines: list[tuple[int, str]]) -> tuple[int | None, int]:
    """The count of atoms, if there is one, and how many lines stand before the first atom."""
    rows = [_fields(line) for _, line in lines]
    start = next(
        (n for n, row in enumerate(rows) if _is_atom(row) and not is_charge_line(lines[n][1])),
        len(rows),
    )
    for n, (_, line) in enumerate(lines[:start]):
        if re.search(r"\bProperties\s*=", line, re.I):
            start = n + 1
    counts = [(n, match) for n in range(start) if (match := _COUNT.fullmatch(lines[n][1]))]
    at, count = (counts[0][0], int(counts[0][1][1])) if counts else (-1, None)
    has_comment = (
        count is not None and len(lines) - at - 1 > count and lines[at + 1][0] == lines[at][0] + 1
    )
    first_possible = at + 1 + has_comment
    # A damaged first atom must not pass for a title, nor a comment for an atom.
    while start > first_possible and _resembles_an_atom(lines[start - 1][1]):
        start -= 1
    return count, max(start, first_possible)


def _resembles_an_atom(line: str) -> bool:
    fields = _fields(line)
    numbers = sum(_coordinate(word) is not None for word in fields)
    is_statement = is_charge_line(line) or bool(re.search("=|charge|mult", line, re.I))
    return not is_statement and (
        numbers > 1 if len(fields) in (3, 4) else numbers == len(fields) - 1 == 4
    )


def _real_centres(atoms: list[Atom]) -> list[Atom]:
    """The atoms without the dummies, once no two nuclei coincide."""
    from scipy.spatial import KDTree  # slow to import, and only geometries need it

    nuclei = [atom for atom in atoms if not atom.is_ghost]
    if not nuclei:
        raise LineError(atoms[0].line, "the geometry has only ghosts, and no nucleus")
    if close := KDTree([atom.position for atom in nuclei]).query_pairs(SAME_PLACE):
        first, second = (nuclei[n].line for n in min(close))
        raise LineError(second, f"this atom is in the same place as the one on line {first}")
    if dummies := [str(atom.line) for atom in atoms if not atom.number]:
        warnings.warn(
            f"the dummy atom on line {', '.join(dummies)} has no element, so it is left out and "
            "not counted. For a ghost with a basis, name its element, as in @H",
            stacklevel=2,
        )
    return [atom for atom in atoms if atom.number]


def _fields(line: str) -> list[str]:
    """Commas separate fields, unless there are four without them: then they are decimal."""
    line = line.split("#")[0].replace('"', " ")
    line = re.sub(r"^(\w+)\s+:", r"\1:", line)
    fields = [field.strip(",") for field in re.split(r"[\s;]+", line) if field.strip(",")]
    return fields if len(fields) >= 4 else line.replace(",", " ").replace(";", " ").split()


def _coordinate(word: str) -> float | None:
    return parse_real(word.replace(",", "."))


def _element(word: str) -> tuple[int, bool] | None:
    """The atomic number, which is 0 for a dummy, and whether the atom lacks its nucleus."""
    if _DUMMY.fullmatch(word):
        return 0, True
    if ghost := _GHOST.fullmatch(word):
        word = next(filter(None, ghost.groups()))
    match = re.fullmatch(r"([A-Za-z]{1,2})[_-]?[0-9]*", word)
    number = _NUMBERS.get(match[1].upper()) if match else parse_real(word)
    is_known = number is not None and number in range(1, len(ELEMENTS) + 1)
    return (int(number), bool(ghost)) if number and is_known else None


def _is_atom(fields: list[str]) -> bool:
    return (
        len(fields) >= 4
        and _element(fields[0]) is not None
        and None not in map(_coordinate, fields[1:4])
    )


def _atom(line: int, fields: list[str], *, is_last: bool) -> Atom:
    if fields == ["--"]:
        raise LineError(
            line,
            "Psi4's -- is not read: list the atoms as one molecule, with its whole charge, "
            "and name the parts with fragments= (--fragments)",
        )
    if len(fields) < 4:
        cause = "the file is cut short: " * is_last
        found = " ".join(fields)[:80]
        raise LineError(
            line, f"{cause}expected an element and three coordinates, but found {found!r}"
        )
    element = _element(fields[0])
    if element is None:
        rule = ": a nuclear charge is a whole number from 1" * (parse_real(fields[0]) is not None)
        raise LineError(line, f"{fields[0][:40]!r} is not an element{rule}")
    position = []
    for word in fields[1:4]:
        value = _coordinate(word)
        if value is None or not math.isfinite(value) or abs(value) > 1e8:
            raise LineError(
                line, f"the coordinate {word[:40]!r} is not a finite number of ordinary size"
            )
        position.append(value)
    return Atom(element[0], tuple(position), line, element[1])
