"""Geometries in the .xyz format."""

import math
import re
from typing import NamedTuple

from nonorth2q.interop.files import LineError, parse_real

ELEMENTS = re.findall(
    "[A-Z][a-z]?",
    "HHeLiBeBCNOFNeNaMgAlSiPSClArKCaScTiVCrMnFeCoNiCuZnGaGeAsSeBrKrRbSrYZrNbMoTcRuRhPdAgCdInSnSbTe"
    "IXeCsBaLaCePrNdPmSmEuGdTbDyHoErTmYbLuHfTaWReOsIrPtAuHgTlPbBiPoAtRnFrRaAcThPaUNpPuAmCmBkCfEsFm"
    "MdNoLrRfDbSgBhHsMtDsRgCnNhFlMcLvTsOg",
)
_NUMBERS = {symbol.upper(): n for n, symbol in enumerate(ELEMENTS, start=1)} | {"D": 1, "T": 1}
SAME_PLACE = 1e-4
_COUNT = re.compile(r'"?([0-9]{1,9})"?[\s,;]*(?:atoms?)?\s*(?:#.*)?', re.I)


class Atom(NamedTuple):
    """An atomic number, a position, and the line that gave them."""

    number: int
    position: tuple[float, ...]
    line: int


class Geometry(NamedTuple):
    """The atoms, and all the text that stood before them."""

    atoms: list[Atom]
    titles: str


def looks_like_xyz(text: str) -> bool:
    """Whether the text lists atoms. A small table with labelled rows can pass too."""
    lines = [_fields(line) for line in text.split("\n", 400)[:400]]
    rows = [row for row in lines if len(row) >= 4 and None not in map(_coordinate, row[1:4])]
    has_count = any(len(row) == 1 and row[0].isdigit() for row in lines[:6])
    has_symbols = all(row[0][0].isalpha() for row in rows)
    return any(map(_is_atom, rows)) and (has_count or has_symbols)


def parse_xyz(text: str) -> Geometry:
    """One geometry. Elements are symbols in any case, perhaps numbered, or atomic numbers."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), start=1)]
    lines = [(n, line) for n, line in lines if line.strip(",; \t")]
    count, start = _preamble(lines)
    body = [(n, line) for n, line in lines[start:] if not line.startswith("#")]
    atoms = [_atom(n, line, is_last=n == body[-1][0]) for n, line in body[:count]]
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
    _require_apart(atoms)
    return Geometry(atoms, "\n".join(line for _, line in lines[:start]))


def _preamble(lines: list[tuple[int, str]]) -> tuple[int | None, int]:
    """The count of atoms, if there is one, and how many lines stand before the first atom."""
    rows = [_fields(line) for _, line in lines]
    start = next((n for n, row in enumerate(rows) if _is_atom(row)), len(rows))
    counts = [(n, match) for n in range(start) if (match := _COUNT.fullmatch(lines[n][1]))]
    at, count = (counts[0][0], int(counts[0][1][1])) if counts else (-1, None)
    has_comment = (
        count is not None and len(lines) - at - 1 > count and lines[at + 1][0] == lines[at][0] + 1
    )
    first_possible = at + 1 + has_comment
    # A damaged first atom must not pass for a title, nor a comment for an atom.
    while start > first_possible and _resembles_an_atom(rows[start - 1]):
        start -= 1
    return count, max(start, first_possible)


def _resembles_an_atom(fields: list[str]) -> bool:
    return len(fields) in (3, 4) and sum(_coordinate(word) is not None for word in fields) > 1


def _require_apart(atoms: list[Atom]) -> None:
    from scipy.spatial import KDTree  # slow to import, and only geometries need it

    if close := KDTree([atom.position for atom in atoms]).query_pairs(SAME_PLACE):
        first, second = (atoms[n].line for n in min(close))
        raise LineError(second, f"this atom is in the same place as the one on line {first}")


def _fields(line: str) -> list[str]:
    """Commas separate fields, unless there are four without them: then they are decimal."""
    line = line.split("#")[0].replace('"', " ")
    fields = [field.strip(",") for field in re.split(r"[\s;]+", line) if field.strip(",")]
    return fields if len(fields) >= 4 else line.replace(",", " ").replace(";", " ").split()


def _coordinate(word: str) -> float | None:
    return parse_real(word.replace(",", "."))


def _element(word: str) -> int | None:
    if match := re.fullmatch(r"([A-Za-z]{1,2})[_-]?[0-9]*", word):
        return _NUMBERS.get(match[1].upper())
    number = parse_real(word)
    return int(number) if number is not None and number in range(1, len(ELEMENTS) + 1) else None


def _is_atom(fields: list[str]) -> bool:
    return (
        len(fields) >= 4
        and _element(fields[0]) is not None
        and None not in map(_coordinate, fields[1:4])
    )


def _atom(line: int, text: str, *, is_last: bool) -> Atom:
    fields = _fields(text)
    if len(fields) < 4:
        cause = "the file is cut short: " * is_last
        raise LineError(
            line, f"{cause}expected an element and three coordinates, but found {text[:80]!r}"
        )
    number = _element(fields[0])
    if number is None:
        raise LineError(line, f"{fields[0][:40]!r} is not an element")
    position = []
    for word in fields[1:4]:
        value = _coordinate(word)
        if value is None or not math.isfinite(value) or abs(value) > 1e8:
            raise LineError(
                line, f"the coordinate {word[:40]!r} is not a finite number of ordinary size"
            )
        position.append(value)
    return Atom(number, tuple(position), line)
