"""Dense Fock-space matrices from Kronecker products, sharing no numerical code with the package."""

from functools import reduce

import numpy as np
import scipy.linalg
import sympy
from opt_einsum import contract

import nonorth2q as nq

LADDERS = ("b_dag", "b", "b_tilde", "b_tilde_dag", "a_dag", "a")


def fermions(modes):
    """Annihilators [mode, bra, ket], with mode 0 as the lowest bit of a state's number."""
    lower, parity = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    chains = ([np.eye(2)] * (modes - p - 1) + [lower] + [parity] * p for p in range(modes))
    return np.array([reduce(np.kron, chain) for chain in chains], dtype=complex)


def antisymmetrize(array):
    array = array - array.swapaxes(0, 1)
    return array - array.swapaxes(2, 3)


class Fock:
    """The six ladders as arrays [orbital, spin, bra, ket]. With spins=1, spin orbitals."""

    def __init__(self, overlap, spins=1, tensors=(), occupied=0):
        size = len(overlap)
        self.size, self.spins, self.occupied = size, spins, occupied
        self.overlap, self.tensors = overlap, dict(tensors)
        a = fermions(size * spins).reshape(size, spins, 2 ** (size * spins), -1)
        b = np.tensordot(scipy.linalg.sqrtm(overlap), a, 1)
        b_tilde = np.tensordot(np.linalg.inv(overlap), b, 1)
        self.ladders = {"a": a, "b": b, "b_tilde": b_tilde}
        self.ladders |= {f"{k}_dag": v.conj().swapaxes(2, 3) for k, v in self.ladders.items()}
        self.identity = np.eye(a.shape[-1], dtype=complex)
        self.counts = np.bitwise_count(np.arange(a.shape[-1]))

    def power(self, exponent):
        return scipy.linalg.fractional_matrix_power(self.overlap, float(exponent))

    def hamiltonian(self, core, eri):
        """Textbook Ĥ with b̃† and b̃, which needs no transformed integral."""
        up, down = self.ladders["b_tilde_dag"], self.ladders["b_tilde"]
        hop = np.einsum("ik,isxy,ksyz->xz", core, up, down, optimize=True)
        chain = "ikjl,isvw,jtwx,ltxy,ksyz->vz"
        return hop + contract(chain, eri, up, up, down, down) / 2

    def matrix(self, x, values=None):
        """The matrix of an expression as it is printed, with values for its free indices."""
        total = 0 * self.identity
        counts = {nq.K: self.size, "n_o": self.occupied}
        for addend in sympy.Add.make_args(nq.to_sympy(x)):
            scalar, parts, ranges = 1, [], {}
            for factor in sympy.Mul.make_args(addend):
                if isinstance(factor, sympy.Sum):
                    parts += sympy.Mul.make_args(factor.function)
                    ranges = {limit[0]: limit[1:] for limit in factor.limits}
                elif factor.has(sympy.Indexed, sympy.KroneckerDelta) or not factor.is_commutative:
                    parts.append(factor)
                else:
                    scalar *= self._number(factor, counts)
            slices = {
                index: slice(
                    int(self._number(low, counts).real), int(self._number(high, counts).real) + 1
                )
                for index, (low, high) in ranges.items()
            }
            total = total + scalar * self._product(parts, slices, values or {})
        return total

    @staticmethod
    def _number(value, counts):
        return complex(
            value.subs({s: counts.get(s, counts.get(s.name)) for s in value.free_symbols})
        )

    def _product(self, parts, slices, values):
        parts = [
            part.base if part.is_Pow else part
            for part in parts
            for _ in range(part.exp if part.is_Pow else 1)
        ]
        numbers = {index: n for n, index in enumerate(slices)}
        state = len(numbers)
        operands = [self.identity, [51, state]]
        for part in parts:
            array, slots = self._array(part)
            where = [slices[s] if s in slices else int(values.get(str(s), s)) for s in slots]
            axes = [numbers[s] for s in slots if s in slices]
            if not part.is_commutative:
                axes, state = [*axes, state, state + 1], state + 1
            operands += [array[tuple(where)], axes]
        return contract(*operands, [51, state], optimize="greedy")

    def _array(self, part):
        if isinstance(part, sympy.conjugate):
            array, slots = self._array(part.args[0])
            return array.conj(), slots
        if isinstance(part, sympy.KroneckerDelta):
            return np.eye(max(self.size, 2)), part.args
        if isinstance(part, sympy.Indexed):
            name = part.base.label.name
            if name == "S" or name.startswith("S^"):
                return self.power(sympy.Rational(name[3:-1] or 1)), part.indices
            return self.tensors[name], part.indices
        return self.ladders[str(part).split("(")[0]], (*part.args[2:], sympy.Integer(0))[:2]
