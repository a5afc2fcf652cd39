"""What a derivation script needs to prove its steps and to print them as LaTeX."""

import sympy


def section(title):
    print(f"\\section{{{title}}}\n")


def text(latex):
    print(f"{latex}\n")


def equation(left, right=None):
    """Print `left = right`. A string is taken as LaTeX. Long sums break over lines."""
    sides = [side if isinstance(side, str) else sympy.latex(side) for side in (left, right)]
    body = sides[0] if right is None else " = ".join(sides)
    print(f"\\begin{{formula}}\n{body}\n\\end{{formula}}\n")


def prove(holds, claim):
    """Stop the script unless `holds` is true. Unlike assert, it survives `python -O`."""
    if not holds:
        raise SystemExit(f"not proved: {claim}\n{holds}")
