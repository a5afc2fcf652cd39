"""One term of generated code: its pairwise contractions and their cost."""

import string
from collections import Counter

import opt_einsum

from nonorth2q.algebra.indices import Index
from nonorth2q.algebra.term.spaces import GENERAL, OCCUPIED, PLAIN_SPACES, SPIN, VIRTUAL, Space
from nonorth2q.errors import LimitError

# By space. So large that the best order has the lowest degree, and then the lowest power of v.
_NOMINAL_SIZES = {GENERAL: 6000, OCCUPIED: 1000, VIRTUAL: 5000, SPIN: 2}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def einsum_steps(
    operands: list[tuple[str, list[Index]]], axes: list[Index]
) -> tuple[list[str], str]:
    """Lines that leave the product of the operands in `x`, and the scaling of the costliest."""
    if not operands:
        return ["x = 1"], "1"
    letters = _letters([label for _, labels in operands for label in labels])
    spaces = {letter: PLAIN_SPACES[label.space.value] for label, letter in letters.items()}
    pending = [(code, "".join(map(letters.__getitem__, labels))) for code, labels in operands]
    output = "".join(letters.get(label, "") for label in axes)
    shapes = [tuple(_NOMINAL_SIZES[spaces[c]] for c in subscript) for _, subscript in pending]
    equation = ",".join(subscript for _, subscript in pending) + "->" + output
    search = "optimal" if len(pending) <= 6 else "auto-hq"
    path, _ = opt_einsum.contract_path(equation, *shapes, shapes=True, optimize=search)

    lines, costs = [], []
    for step, positions in enumerate(path, start=1):
        chosen = [pending[n] for n in sorted(positions)]
        pending = [entry for n, entry in enumerate(pending) if n not in positions]
        involved = dict.fromkeys("".join(subscript for _, subscript in chosen))
        needed = output + "".join(subscript for _, subscript in pending)
        target = "".join(c for c in involved if c in needed) if pending else output
        variable = f"x{step}" if pending else "x"
        codes, subscripts = zip(*chosen, strict=True)
        blas = ", optimize=True" * (len(chosen) > 1)
        call = f'np.einsum("{",".join(subscripts)}->{target}", {", ".join(codes)}{blas})'
        lines.append(f"{variable} = {codes[0] if subscripts == (target,) else call}")
        pending.append((variable, target))
        costs.append(Counter(spaces[c] for c in involved))
    if absent := tuple(n for n, label in enumerate(axes) if label not in letters):
        lines.append(f"x = np.expand_dims(x, {absent})")
    return lines, _scaling(costs)


def _letters(labels: list[Index]) -> dict[Index, str]:
    """A letter for each label: its own name, where einsum takes that."""
    own = {label: label.name for label in labels if label.name in set(string.ascii_letters)}
    spare = [letter for letter in string.ascii_letters[::-1] if letter not in own.values()]
    if len(set(labels)) > len(string.ascii_letters):
        raise LimitError("a term has more than the 52 indices that numpy.einsum takes")
    return {label: own.get(label) or spare.pop() for label in dict.fromkeys(labels)}


def _scaling(costs: list[Counter[Space]]) -> str:
    def size(cost: Counter[Space]) -> tuple[int, ...]:
        return cost[GENERAL] + cost[OCCUPIED] + cost[VIRTUAL], cost[GENERAL], cost[VIRTUAL]

    worst = max(costs, key=size)
    powers = (("o", worst[OCCUPIED]), ("v", worst[VIRTUAL]), ("K", worst[GENERAL]))
    text = "".join(base + str(n).translate(_SUPERSCRIPTS) * (n > 1) for base, n in powers if n)
    return text or "1"
