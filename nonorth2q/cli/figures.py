"""Figures for --plot, drawn without a screen."""

from pathlib import Path
from typing import Any

from nonorth2q.cli.output import remark, require_writable


def new_figure(path: Path | None, size: tuple[float, float]) -> Any:
    """An empty figure, made before the work so that a missing extra shows at once."""
    if path is None:
        return None
    from nonorth2q.interop.files import needs_extra

    require_writable(path, (".png", ".pdf", ".svg"))
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise needs_extra("plots", "--plot", "matplotlib") from None
    return Figure(size, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    """Write the figure atomically."""
    from nonorth2q.interop.files import replacing

    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
    remark(f"wrote {path}")
