"""Indices as plain ints, which is how the inner loops see them.

The two low bits of a label give its space. Labels below `FIXED` are summed; the rest spell out
a value or a name, so a label means the same in every process and needs no registry.
"""

GENERAL, OCCUPIED, VIRTUAL, SPIN = range(4)

FIXED = 1 << 16
NO_SPIN = FIXED
_VALUES = FIXED + 4
NAMED = 1 << 40
LARGEST_VALUE = (NAMED - _VALUES) // 4 - 1


def value_label(value: int, space: int = GENERAL) -> int:
    """The label of orbital number `value`, or of a spin value."""
    return _VALUES + 4 * value + space


def name_label(name: str, space: int = GENERAL) -> int:
    """The label of a free index."""
    return NAMED + 4 * int.from_bytes(name.encode()) + space


def is_value(label: int) -> bool:
    """Whether `label` is a definite orbital or spin."""
    return _VALUES <= label < NAMED


def value_of(label: int) -> int:
    """The inverse of `value_label`."""
    return (label - _VALUES) >> 2


def name_of(label: int) -> str:
    """The name of a free index, or the symbol of a value."""
    if is_value(label):
        return "↑↓"[value_of(label)] if label & 3 == SPIN else str(value_of(label))
    code = (label - NAMED) >> 2
    return code.to_bytes((code.bit_length() + 7) // 8).decode()


def can_be_equal(first: int, second: int) -> bool:
    """Whether δ between two labels can be other than zero."""
    if _VALUES <= first < NAMED and _VALUES <= second < NAMED:
        return first == second
    return {first & 3, second & 3} != {OCCUPIED, VIRTUAL}


SPIN_VALUES = (value_label(0, SPIN), value_label(1, SPIN))
