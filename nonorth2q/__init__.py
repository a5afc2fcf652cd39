"""Second quantization in non-orthogonal orbitals: derive, verify, evaluate, export."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from nonorth2q.algebra.expression import Expression, Sum
    from nonorth2q.algebra.frames import rewrite
    from nonorth2q.algebra.indices import DOWN, GENERAL, OCCUPIED, UP, VIRTUAL, indices, spins
    from nonorth2q.algebra.ladders import E, a, a_dag, b, b_dag, b_tilde, b_tilde_dag
    from nonorth2q.algebra.ordering import (
        adjoint,
        anticommutator,
        commutator,
        normal_order,
        normal_product,
        simplify,
    )
    from nonorth2q.algebra.scalars import SPIN, K, N
    from nonorth2q.algebra.series import expand_overlap
    from nonorth2q.algebra.sympy_form import from_sympy, to_sympy
    from nonorth2q.algebra.tensors import Tensor, delta, overlap
    from nonorth2q.checks.report import run_checks
    from nonorth2q.checks.verification import Verdict, verify
    from nonorth2q.errors import (
        ConditioningWarning,
        ConvergenceError,
        InputError,
        LimitError,
        LinearDependenceError,
    )
    from nonorth2q.interop.loading import load
    from nonorth2q.interop.openfermion_operators import (
        from_openfermion,
        metric_operator,
        to_interaction_operator,
        to_openfermion,
        to_qubit_operator,
    )
    from nonorth2q.interop.pyscf_molecules import from_pyscf
    from nonorth2q.interop.saving import save
    from nonorth2q.numeric.ci.structures import Structure, rumer_structures
    from nonorth2q.numeric.codegen import to_code
    from nonorth2q.numeric.comparison import compare_schemes
    from nonorth2q.numeric.evaluation import evaluate
    from nonorth2q.numeric.linear_operators import linear_operator
    from nonorth2q.numeric.matrix_elements import matrix_element
    from nonorth2q.numeric.moments import spectral_moments
    from nonorth2q.numeric.solver import solve
    from nonorth2q.numeric.srh import reduced_hamiltonian
    from nonorth2q.orbitals.bases import overlap_series, overlapping_pairs, reciprocal_basis
    from nonorth2q.orbitals.integrals import Integrals
    from nonorth2q.orbitals.mean_field import freeze_core
    from nonorth2q.orbitals.orthogonalization import orthogonalize
    from nonorth2q.orbitals.plane import plane_geometry
    from nonorth2q.theory.cluster import cluster_operator, residual, similarity_transform
    from nonorth2q.theory.hamiltonians import hamiltonian, hamiltonian_tensors
    from nonorth2q.theory.operators import number_operator, spin_squared
    from nonorth2q.theory.references import expectation
    from nonorth2q.theory.traces import spin_space_dimension, trace

__all__ = [
    "DOWN",
    "GENERAL",
    "OCCUPIED",
    "SPIN",
    "UP",
    "VIRTUAL",
    "ConditioningWarning",
    "ConvergenceError",
    "E",
    "Expression",
    "InputError",
    "Integrals",
    "K",
    "LimitError",
    "LinearDependenceError",
    "N",
    "Structure",
    "Sum",
    "Tensor",
    "Verdict",
    "a",
    "a_dag",
    "adjoint",
    "anticommutator",
    "b",
    "b_dag",
    "b_tilde",
    "b_tilde_dag",
    "cluster_operator",
    "commutator",
    "compare_schemes",
    "delta",
    "evaluate",
    "expand_overlap",
    "expectation",
    "freeze_core",
    "from_openfermion",
    "from_pyscf",
    "from_sympy",
    "hamiltonian",
    "hamiltonian_tensors",
    "indices",
    "linear_operator",
    "load",
    "matrix_element",
    "metric_operator",
    "normal_order",
    "normal_product",
    "number_operator",
    "orthogonalize",
    "overlap",
    "overlap_series",
    "overlapping_pairs",
    "plane_geometry",
    "reciprocal_basis",
    "reduced_hamiltonian",
    "residual",
    "rewrite",
    "rumer_structures",
    "run_checks",
    "save",
    "similarity_transform",
    "simplify",
    "solve",
    "spectral_moments",
    "spin_space_dimension",
    "spin_squared",
    "spins",
    "to_code",
    "to_interaction_operator",
    "to_openfermion",
    "to_qubit_operator",
    "to_sympy",
    "trace",
    "verify",
]

# Names load on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "algebra.expression": ("Expression", "Sum"),
    "algebra.frames": ("rewrite",),
    "algebra.indices": ("DOWN", "GENERAL", "OCCUPIED", "UP", "VIRTUAL", "indices", "spins"),
    "algebra.ladders": ("E", "a", "a_dag", "b", "b_dag", "b_tilde", "b_tilde_dag"),
    "algebra.ordering": (
        "adjoint",
        "anticommutator",
        "commutator",
        "normal_order",
        "normal_product",
        "simplify",
    ),
    "algebra.scalars": ("K", "N", "SPIN"),
    "algebra.series": ("expand_overlap",),
    "algebra.sympy_form": ("from_sympy", "to_sympy"),
    "algebra.tensors": ("Tensor", "delta", "overlap"),
    "checks.report": ("run_checks",),
    "checks.verification": ("Verdict", "verify"),
    "errors": (
        "ConditioningWarning",
        "ConvergenceError",
        "InputError",
        "LimitError",
        "LinearDependenceError",
    ),
    "interop.loading": ("load",),
    "interop.openfermion_operators": (
        "from_openfermion",
        "to_interaction_operator",
        "to_openfermion",
        "to_qubit_operator",
        "metric_operator",
    ),
    "interop.pyscf_molecules": ("from_pyscf",),
    "interop.saving": ("save",),
    "numeric.ci.structures": ("Structure", "rumer_structures"),
    "numeric.codegen": ("to_code",),
    "numeric.comparison": ("compare_schemes",),
    "numeric.evaluation": ("evaluate",),
    "numeric.linear_operators": ("linear_operator",),
    "numeric.matrix_elements": ("matrix_element",),
    "numeric.moments": ("spectral_moments",),
    "numeric.solver": ("solve",),
    "numeric.srh": ("reduced_hamiltonian",),
    "orbitals.bases": ("overlap_series", "overlapping_pairs", "reciprocal_basis"),
    "orbitals.integrals": ("Integrals",),
    "orbitals.mean_field": ("freeze_core",),
    "orbitals.orthogonalization": ("orthogonalize",),
    "orbitals.plane": ("plane_geometry",),
    "theory.cluster": ("cluster_operator", "residual", "similarity_transform"),
    "theory.hamiltonians": ("hamiltonian", "hamiltonian_tensors"),
    "theory.operators": ("number_operator", "spin_squared"),
    "theory.references": ("expectation",),
    "theory.traces": ("trace", "spin_space_dimension"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("plots", "testing"):
            return import_module(f"{__name__}.{name}")
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__", "plots", "testing"])
