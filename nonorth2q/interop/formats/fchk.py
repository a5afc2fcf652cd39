"""Formatted checkpoints: what qc-iodata passes over in them, and what it would stumble on."""

import re
import warnings

from nonorth2q.errors import InputError
from nonorth2q.interop.files import parse_real

START = re.compile(r"^Number of (?:atoms|basis functions)[ \t]+I[ \t]+\d", re.M)
_HEADING = re.compile(r"^(\S.*?)[ \t]+([IRCLH])[ \t]+(N=[ \t]*)?([-+.\dTF]\S*)[ \t]*$", re.M)
_REQUIRED = (
    "Number of alpha electrons",
    "Number of beta electrons",
    "Number of basis functions",
    "Atomic numbers",
    "Nuclear charges",
    "Current cartesian coordinates",
    "Shell types",
    "Number of primitives per shell",
    "Shell to atom map",
    "Primitive exponents",
    "Contraction coefficients",
    "Alpha Orbital Energies",
    "Alpha MO coefficients",
)
_BETA = ("Beta Orbital Energies", "Beta MO coefficients")
_SP = "P(S=P) Contraction coefficients"
_SURROUNDINGS = {
    "External E-field": "an external field",
    "Number of point charges in /Mol/": "point charges",
}
_ON_HARTREE_FOCK = re.compile(r"\b(?:R|U|RO)(?:HF\b|MP\d|CC|Q?CI|BD)")


def plain_fchk(text: str) -> tuple[str, float | None]:
    """The fields of the molecule and its orbitals, and their Hartree–Fock energy if given."""
    fields = _Fields(text)
    method = "".join(text.split("\n", 2)[1:2])
    if any(fields.numbers("Number of translation vectors")):
        raise InputError("this is a periodic system, and only molecules are read")
    if max(fields.numbers("IOpCl"), default=0) > 1:
        raise InputError("its orbitals are complex or mix the spins, and those are not read")
    is_unrestricted = re.search(r"\sU\w", method[:20]) or any(name in fields for name in _BETA)
    names = [*_REQUIRED, *(_BETA if is_unrestricted else ())]
    names += [_SP] * (-1 in fields.numbers("Shell types"))
    lines = [line for name in names for line in fields.lines(name)]
    for name, what in _SURROUNDINGS.items():
        if any(fields.numbers(name)):
            warnings.warn(
                f"the integrals do not keep {what}, which the calculation in this file had",
                stacklevel=2,
            )
    energies = fields.numbers("SCF Energy") if _ON_HARTREE_FOCK.search(method) else []
    return "\n".join(["title", "SP method basis", *lines, ""]), next(iter(energies), None)


class _Fields:
    """The fields of a file by name, each parsed only if it is asked for."""

    def __init__(self, text: str) -> None:
        headings = list(_HEADING.finditer(text))
        ends = [heading.start() for heading in headings[1:]] + [len(text)]
        self.text = text
        self.places = {h[1]: (h, end) for h, end in zip(headings, ends, strict=False)}
        if sum(heading[1] == "Alpha MO coefficients" for heading in headings) > 1:
            raise InputError("this file holds several sets of orbitals: keep the one that you mean")

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def numbers(self, name: str) -> list[float]:
        if name not in self:
            return []
        heading, end = self.places[name]
        words = self.text[heading.end() : end].split() if heading[3] else [heading[4]]
        if heading[3] and str(len(words)) != heading[4]:
            raise InputError(
                f"{name!r} should have {heading[4]} numbers, but has {len(words)}: the file may "
                "be cut short"
            )
        values = []
        for word in words:
            if (value := parse_real(word)) is None or (heading[2] == "I" and value % 1):
                raise InputError(f"{name!r} holds {word!r}, which is no number of its kind")
            values.append(value)
        return values

    def lines(self, name: str) -> list[str]:
        if name not in self:
            raise InputError(f"this formatted checkpoint has no {name!r}: it may be cut short")
        _, kind, is_array, _ = self.places[name][0].groups()
        words = [repr(int(value) if kind == "I" else value) for value in self.numbers(name)]
        return [f"{name:43}{kind} " + (f"N= {len(words)}" if is_array else words.pop()), *words]
