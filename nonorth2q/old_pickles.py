"""The one place that knows what released pickles hold and today's code does not.

A pickle names the module of each class in it. `pickle.load` imports that module by name, so a
module that has moved must stay importable under its old name.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    f"nonorth2q.{old}": f"nonorth2q.{new}"
    for old, new in {
        "algebra.style": "algebra.term.style",
        "algebra.symbols": "algebra.term.symbols",
        "algebra.sympy_form": "algebra.parsing.sympy_form",
        "numeric.ci.exact": "numeric.ci.closed_form",
        "numeric.comparison": "checks.comparison",
        "numeric.moments": "numeric.averages.moments",
        "numeric.sector": "numeric.determinants.sector",
        "numeric.srh": "numeric.averages.srh",
    }.items()
}


class _MovedModules(MetaPathFinder, Loader):
    """Serves an old module as a view of its successor."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        successor = vars(import_module(_MOVED[module.__name__]))
        vars(module).update({k: v for k, v in successor.items() if not k.startswith("__")})


def install() -> None:
    """Let Python find the modules that have moved. It is asked last, and only answers for them."""
    sys.meta_path.append(_MovedModules())
