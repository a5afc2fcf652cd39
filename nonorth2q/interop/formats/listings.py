"""Lists of integrals, one to a line, and the arrays that their symmetries fill."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from nonorth2q.interop.files import LineError, parse_real
from nonorth2q.limits import require_memory
from nonorth2q.orbitals.arrays import Array, freeze

# Each symmetry is an order of the indices, and whether it conjugates the value.
Images = Sequence[tuple[tuple[int, ...], bool]]
PLAIN_PAIR: Images = [((0, 1), False)]
HERMITIAN_PAIR: Images = [*PLAIN_PAIR, ((1, 0), True)]


def eri_images(*, hermitian: bool, real: bool, like_electrons: bool = True) -> Images:
    """The symmetries of (ij|kl): 8 for real orbitals, 4 for complex, 2 if Ĥ is not Hermitian."""
    images = [((0, 1, 2, 3), False)]
    images += [((1, 0, 3, 2), True)] * hermitian
    images += [((1, 0, 2, 3), False), ((0, 1, 3, 2), False)] * (hermitian and real)
    return images + [((k, l, i, j), c) for (i, j, k, l), c in images] * like_electrons


# Entries that a symmetry ties may differ by the rounding of seven printed digits.
_DUPLICATE_TOLERANCE = 2e-7
_PUNCTUATION = str.maketrans("(),;Dd", "    EE")


@dataclass(frozen=True)
class Listing:
    """Values with their indices. `line_of` turns a number from `rows` into a line of the file."""

    values: Array
    indices: Array
    rows: Array
    line_of: Callable[[int], int]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array | slice) -> "Listing":
        return Listing(self.values[chosen], self.indices[chosen], self.rows[chosen], self.line_of)

    def error(self, position: int, message: str) -> LineError:
        """The error for one entry."""
        return LineError(self.line_of(int(self.rows[position])), message)

    def require(self, is_valid: Any, message: str) -> None:
        """Complain about the first entry that is not valid."""
        if not is_valid.all():
            position = int(is_valid.argmin())
            raise self.error(position, message.format(" ".join(map(str, self.indices[position]))))

    def renumbered(self, positions: Array) -> "Listing":
        """The listing with each index n replaced by positions[n]."""
        return replace(self, indices=positions[self.indices])

    def fill(self, size: int, images: Images) -> Array:
        """The array with each entry in all the places that its symmetries give. Indices from 1."""
        shape = (size,) * len(images[0][0])
        require_memory(
            2 * self.values.itemsize * size ** len(shape), f"the integrals of {size} orbitals"
        )
        array = np.zeros(shape, self.values.dtype)
        flat = array.ravel()
        strides = size ** np.arange(len(shape))[::-1]
        columns = self.indices[:, : len(shape)] - 1
        places = np.array([columns @ strides[np.argsort(order)] for order, _ in images])
        conjugates = np.array([conjugate for _, conjugate in images])

        # One value stands for all its duplicates, so that the array is exactly symmetric.
        first, which = places.min(axis=0), places.argmin(axis=0)
        flat[first] = np.where(conjugates[which], self.values.conj(), self.values)
        values = np.where(conjugates[which], flat[first].conj(), flat[first])
        for where, conjugate in zip(places, conjugates, strict=True):
            flat[where] = values.conj() if conjugate else values

        gaps = np.abs(flat[places[0]] - self.values)
        if (wrong := gaps > _DUPLICATE_TOLERANCE * np.maximum(1, np.abs(self.values))).any():
            position = int(wrong.argmax())
            other = int(np.flatnonzero(first == first[position])[-1])
            if other == position:
                raise self.error(position, f"{self.values[position]} must be real, by symmetry")
            raise self.error(
                other,
                f"{self.values[other]} conflicts with {self.values[position]} on line "
                f"{self.line_of(int(self.rows[position]))}, which symmetry makes the same integral",
            )
        return freeze(array)


def parse_listing(text: str, first_line: int, index_count: int, *, value_first: bool) -> Listing:
    """Parse lines of a value, real or (re,im), and its indices. Blank lines and comments pass."""

    def line_of(row: int) -> int:
        return next(islice(_numbered_lines(text, first_line), row, None))[0]

    columns = [("values", float, (1 + ("(" in text),)), ("indices", np.int32, (index_count,))]
    row_type = np.dtype(columns if value_first else columns[::-1])
    try:
        with warnings.catch_warnings(action="error"):
            stream = io.StringIO(text.translate(_PUNCTUATION))
            table = np.loadtxt(stream, row_type, comments=None, ndmin=1)
    except (ValueError, Warning):
        table = _parse_slowly(text, first_line, row_type)

    values = table["values"]
    is_complex = values.shape[1] == 2 and values[:, 1].any()
    numbers = np.ascontiguousarray(values).view(complex)[:, 0] if is_complex else values[:, 0]
    listing = Listing(numbers, table["indices"].astype(np.intp), np.arange(len(table)), line_of)
    listing.require(np.isfinite(numbers), "the integral is NaN or infinite")
    return listing


def _numbered_lines(text: str, first_line: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), start=first_line):
        if (line := re.split("[#!]", line)[0]).translate(_PUNCTUATION).strip():
            yield number, line


def _parse_slowly(text: str, first_line: int, row_type: np.dtype[Any]) -> Array:
    """Line by line: for the forms that NumPy's reader does not take, and to find a fault."""
    lines = list(_numbered_lines(text, first_line))
    table, (index_count,) = np.zeros(len(lines), row_type), row_type["indices"].shape
    for entry, (number, line) in zip(table, lines, strict=True):
        tokens = re.sub("[(),;]", " ", line).split()
        expected = index_count + 1 + ("(" in line)
        if len(tokens) != expected:
            is_cut = len(tokens) < expected and number == lines[-1][0]
            raise LineError(
                number,
                "the file is cut short: " * is_cut
                + f"expected a value and {index_count} indices, but found {line.strip()[:80]!r}",
            )
        if row_type.names != ("values", "indices"):
            tokens = tokens[index_count:] + tokens[:index_count]
        for position, token in enumerate(tokens):
            value = parse_real(token)
            if value is None:
                raise LineError(number, f"{token[:40]!r} is not a number")
            if position < expected - index_count:
                entry["values"][position] = value
            elif value.is_integer() and abs(value) < 2**31:
                entry["indices"][position - expected] = value
            else:
                raise LineError(number, f"the index {token[:40]} is out of range, or not whole")
    return table
