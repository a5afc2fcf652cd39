"""`nonorth2q orthogonalize`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nonorth2q.cli import options
from nonorth2q.cli.figures import new_figure, save_figure
from nonorth2q.cli.output import print_json, print_table, require_writable, save_results

_COLUMNS = {
    "distance": "distance",
    "weighted_distance": "weighted distance",
    "localization": "localization",
    "keeps_symmetry": "symmetry",
    "nddo_neglected": "NDDO neglects",
    "pauli_terms": "Pauli terms",
    "pauli_norm": "1-norm",
}


def orthogonalize(
    source: options.Source = "water",
    method: Annotated[
        str,
        Option(
            help="The scheme to save and draw: symmetric, canonical, schmidt, weighted, staged."
        ),
    ] = "symmetric",
    symmetry: Annotated[
        str | None,
        Option(
            help="A symmetry to test: the image of each orbital, as 1,0,-2 (a minus negates it)."
        ),
    ] = None,
    weights: options.Weights = None,
    order: options.Order = None,
    threshold: options.Threshold = None,
    core: options.Core = None,
    basis: options.Basis = None,
    charge: options.Charge = None,
    electrons: options.Electrons = None,
    spin: options.Spin = None,
    overlap: options.Overlap = None,
    unit: options.Unit = None,
    out: Annotated[Path | None, Option(help="Save C: .npz, .npy, .txt or .csv.")] = None,
    plot: Annotated[Path | None, Option(help="Draw S and C: .png, .pdf or .svg.")] = None,
    json: options.Json = False,
) -> None:
    """Compare the orthogonalization schemes on one basis, and save one of them."""
    from nonorth2q.checks.comparison import compare_schemes
    from nonorth2q.interop.loading import load_as_stored
    from nonorth2q.orbitals.integrals import Integrals

    require_writable(out, (".npz", ".npy", ".txt", ".csv"))
    figure = new_figure(plot, (10.0, 4.2))
    found = load_as_stored(source, basis, charge=charge, overlap=overlap, unit=unit)
    known = (
        options.with_state(found, charge, electrons, spin) if isinstance(found, Integrals) else None
    )
    S = found.overlap if isinstance(found, Integrals) else found
    method = "symmetric" if method == "lowdin" else method
    given = options.scheme_options(weights, order, threshold, core)
    schemes, used_weights = _schemes(S, known, method, given)
    reports = compare_schemes(
        known or S, schemes, weights=used_weights, symmetry=_symmetry(symmetry)
    )

    if json:
        rows = [{"name": r.name, **{name: getattr(r, name) for name in _COLUMNS}} for r in reports]
        print_json({"method": method, "C": schemes[method], "schemes": rows})
    else:
        shown = [name for name in _COLUMNS if any(getattr(r, name) is not None for r in reports)]
        print_table(
            ("scheme", "orbitals", *(_COLUMNS[name] for name in shown)),
            [
                (r.name, str(r.C.shape[1]), *(_cell(getattr(r, name)) for name in shown))
                for r in reports
            ],
        )
    save_results(out, known, {"C": schemes[method], "overlap": S, "method": method})
    if plot is not None:
        from nonorth2q.plots import heat_map

        for ax, matrix, title in zip(
            figure.subplots(1, 2), (S, schemes[method]), ("S", f"C, {method}"), strict=True
        ):
            heat_map(matrix, known.labels if known else None, title=title, ax=ax)
        save_figure(figure, plot)


def _schemes(
    S: Any, integrals: Any, method: str, given: dict[str, Any]
) -> tuple[dict[str, Any], Any]:
    """C of the chosen scheme and of each other one that applies; and the weights in use."""
    from nonorth2q.errors import LinearDependenceError
    from nonorth2q.orbitals.named_bases import binding_weights
    from nonorth2q.orbitals.orthogonalization import SCHEMES, orthogonalize

    weights = given.get("weights")
    if (
        weights is None
        and integrals
        and integrals.core is not None
        and integrals.core.diagonal().all()
    ):
        weights = binding_weights(integrals)
    applies = {"weighted": weights is not None, "staged": "core" in given}
    schemes = {}
    for name in dict.fromkeys([method, *SCHEMES]):
        own = {key: value for key, value in given.items() if key in SCHEMES.get(name, ())}
        try:
            if name == method or applies.get(name, True):
                schemes[name] = orthogonalize(
                    S, name, **own | ({"weights": weights} if name == "weighted" else {})
                )
        except LinearDependenceError:
            if name == method:
                raise
    return schemes, weights


def _symmetry(text: str | None) -> Any:
    import numpy as np

    images = options.parse_list(text, int, "--symmetry")
    if text is None or images is None:
        return None
    signs = [-1 if word.startswith("-") else 1 for word in text.replace(",", " ").split()]
    return (np.arange(len(images))[:, None] == np.abs(images)) * signs


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "kept" if value else "broken"
    return "-" if value is None else f"{value:.6g}"
