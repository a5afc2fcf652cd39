"""All the arguments of a valence-bond calculation, found from a molecule and a short request."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from nonorth2q.counts import as_count
from nonorth2q.errors import InputError
from nonorth2q.integrals.integrals import Integrals, atomic_density
from nonorth2q.linalg.arrays import Array, adjoint
from nonorth2q.numeric.valence_bond.automatic.active_orbitals import (
    ActiveOrbital,
    OrbitalRequest,
    PiOrbital,
    active_orbitals,
    pi_orbitals_of,
)
from nonorth2q.numeric.valence_bond.automatic.atomic_shells import AtomicShells
from nonorth2q.numeric.valence_bond.automatic.connectivity import Connectivity, Nuclei
from nonorth2q.numeric.valence_bond.automatic.hybrids import Hybrids
from nonorth2q.numeric.valence_bond.automatic.inactive_fragments import (
    InactiveFragment,
    inactive_fragments,
)
from nonorth2q.numeric.valence_bond.automatic.orbital_subspaces import (
    OrbitalPlacer,
    PlacedOrbital,
    orthogonalised_active,
)
from nonorth2q.numeric.valence_bond.automatic.rumer_order import (
    OrbitalGraph,
    StructureList,
    configuration_of,
    labelled_bond_orders,
)
from nonorth2q.numeric.valence_bond.confinement import listing, orthogonal_part, orthonormal_span
from nonorth2q.numeric.valence_bond.fock_operators import core_hamiltonian
from nonorth2q.numeric.valence_bond.guess_field import (
    GuessField,
    restricted_hartree_fock,
)
from nonorth2q.orbitals.overlap import overlap_power
from nonorth2q.scf.hartree_fock import HartreeFock
from nonorth2q.scf.starting_density import fermi_occupations

# The electronic temperature, in hartree, at which nearly degenerate levels share their electrons.
_TEMPERATURE = 0.02
# Orbitals with the occupations n hold an unpaired electron if Σ n (2 − n) exceeds this.
_UNPAIRED = 0.8


class SetupRequest(NamedTuple):
    """The arguments of `valence_bond` that define the wave function."""

    orbitals: object
    bonds: object
    active_electrons: int | None
    ionic: bool | int
    structures: Iterable[int] | None
    free: bool


class _Decisions(NamedTuple):
    """The discrete choices of a set-up, which a scan makes in its first frame and then keeps.

    They are the bonded pairs of atoms, the active π orbitals, the atom of each active orbital, the
    number of active electrons, the fragments, the structures, and whether those structures are all
    that the active space has.
    """

    bonded: Array
    pi: list[PiOrbital]
    active_atoms: list[int]
    electrons: int
    fragments: list[InactiveFragment]
    structures: StructureList
    is_complete: bool


class MolecularSetup:
    """The automatically chosen structures, starting orbitals and subspaces for one geometry.

    Args:
        integrals: those of the molecule.
        geometry: its nuclei, as far as they are known.
        request: what the user asked for.
        first: the set-up of the first frame of a scan, whose decisions this one repeats.

    Attributes:
        active: the active orbitals.
        orbitals: all orbitals with their confinement, the inactive ones first.
        structures: the chosen structures, keyed by their numbers in the whole list.
        is_complete: whether the structures span all states of their spin in the active orbitals.
        pairs_broken_bond: whether inactive orbitals pair electrons that the mean field leaves
            unpaired. This is only tested when the active electrons are counted.
    """

    decisions: _Decisions
    pairs_broken_bond = False

    def __init__(
        self,
        integrals: Integrals,
        geometry: Nuclei,
        request: SetupRequest,
        first: "MolecularSetup | None" = None,
    ) -> None:
        wanted = OrbitalRequest.read(request.orbitals, request.bonds, integrals)
        _require_atoms(integrals, geometry, request, wanted)
        self.request, self._integrals = request, integrals
        kept = first.decisions if first else None
        overlap, (alpha, beta) = integrals.overlap, integrals.spin_counts()
        shells = self._shells = AtomicShells(integrals, geometry.atomic_numbers)
        lowdin, fock = overlap_power(overlap, -0.5), _free_atom_fock(integrals)
        root, orthogonal_fock = overlap @ lowdin, lowdin @ fock @ lowdin
        density = lowdin @ _smeared_density(orthogonal_fock, alpha + beta) @ lowdin

        connectivity = Connectivity.of(geometry, integrals, shells, density)
        if kept:
            connectivity = connectivity._replace(bonded=kept.bonded)
        else:
            connectivity = connectivity.with_bonds(wanted.bonds)
            # A labelled atom that has no bond at all takes its directions from its contacts.
            is_alone = ~connectivity.bonded.any(axis=1, keepdims=True)
            contacts = connectivity.contacts(shells.atoms[wanted.functions])
            connectivity = connectivity.with_bonds(np.argwhere(contacts & is_alone))
        hybrids = Hybrids(shells, connectivity)
        pi = kept.pi if kept else pi_orbitals_of(wanted, hybrids, overlap)
        if any(n >= hybrids.pi(atom).shape[1] for atom, n in pi):
            raise InputError(
                "an atom that is linear in the first frame is bent in this one, and has lost a π "
                "orbital: name the active orbitals by labels, or start the scan from a bent frame"
            )
        self.active = active = active_orbitals(wanted, pi, hybrids, integrals, fock)
        atoms = [own.atom for own in active]
        if kept and atoms != kept.active_atoms:
            raise InputError("the named bonds need other hybrids here than in the first frame")

        span = root @ orthogonalised_active(active, shells, overlap)
        outside = scipy.linalg.qr(span)[0][:, len(active) :]
        electrons = kept.electrons if kept else request.active_electrons
        if electrons is None:
            electrons = _active_electrons(active, shells, overlap, density, alpha + beta)
        if electrons is None:
            electrons = _active_population(
                adjoint(root @ span) @ density @ root @ span, alpha - beta
            )
            self.pairs_broken_bond = True
        if not (kept or request.active_electrons is not None or 0 < electrons < 2 * len(active)):
            raise InputError(
                f"a mean field puts {electrons} electrons in the {len(active)} active orbitals, so "
                "they make no bond: choose orbitals that point along it, or give their electrons "
                "(--active-electrons)"
            )
        inactive = _inactive_count(electrons, len(active), alpha, beta, outside.shape[1])
        outside = outside @ np.linalg.eigh(adjoint(outside) @ orthogonal_fock @ outside)[1]
        paired, empty = np.split(outside, [inactive], axis=1)
        field = GuessField(lowdin, root, orthogonal_fock, paired, span, empty)

        if kept:
            self.decisions = kept
        else:
            fragments = [InactiveFragment(np.unique(shells.atoms).tolist(), inactive)]
            if not request.free:
                fragments = inactive_fragments(integrals, hybrids, active, field)
            orders = None
            if not (wanted.pi or wanted.bonds):
                orders = labelled_bond_orders(
                    wanted.functions, span, root @ self.hartree_fock[0].orbitals, integrals
                )
            listed = OrbitalGraph(active, hybrids, overlap, fock).structures(
                inactive, electrons, (alpha - beta) / 2, request.ionic, request.structures, orders
            )
            most_ionic = beta - inactive - max(0, electrons - len(active))
            has_all = len(listed.chosen) == listed.total and (
                request.ionic is True or request.ionic >= most_ionic
            )
            self.decisions = _Decisions(
                connectivity.bonded, pi, atoms, electrons, fragments, listed, has_all
            )
        self.structures = self.decisions.structures.chosen
        self.is_complete = self.decisions.is_complete
        configurations = set(map(configuration_of, self.structures.values()))
        placer = OrbitalPlacer(
            active, hybrids, field, density, hybrids_relax=len(configurations) == 1
        )
        self.orbitals = placer.place(self.decisions.fragments)

    @cached_property
    def hartree_fock(self) -> tuple[HartreeFock, bool]:
        """The RHF or ROHF solution, or the best attempt at it, and whether it converged."""
        integrals = self._integrals
        return restricted_hartree_fock(integrals, integrals.spin_counts(), tolerance=1e-6)

    def assumptions(self) -> Iterator[str]:
        """Yield sentences that state the active space and the confinement."""
        inactive, count = len(self.orbitals) - len(self.active), self.decisions.electrons
        source = "counted in a mean field" if self.request.active_electrons is None else "as given"
        yield f"active orbitals: {listing(own.name for own in self.active)}"
        yield f"active electrons: {count}, {source}"
        if others := self.decisions.structures.not_rumer:
            yield (
                f"structures: Rumer's, except for {listing(others)}, so that equivalent structures "
                "are all present"
            )
        if self.request.free:
            yield "confinement: none, so every orbital may spread over the molecule"
            return
        places = Counter(
            self._place(own, "the active orbitals") for own in self.orbitals[:inactive]
        )
        for place, count in places.items():
            yield f"confinement: {count} inactive orbital{'s' * (count > 1)} on {place}"
        names = defaultdict(list)
        for own, placed in zip(self.active, self.orbitals[inactive:], strict=True):
            names[self._place(placed, "the atom's other orbitals", own.atom)].append(own.name)
        for place, listed in names.items():
            subject = "each active orbital" if len(names) == 1 else listing(listed)
            each = "each " * (len(listed) > 1 and len(names) > 1 and place.startswith("its own"))
            yield f"confinement: {subject} {each}on {place}"

    def _place(self, orbital: PlacedOrbital, excluded: str, home: int | None = None) -> str:
        """Describe the confinement of an orbital in words, as in "its own atom".

        If the orbital may use only part of its atoms' functions, the text adds that it is kept
        apart from `excluded`. `home` is the atom of an active orbital, and None for an inactive
        one.
        """
        place = listing(map(self._shells.name, orbital.atoms))
        if orbital.atoms == [home]:
            place = "its own atom"
        elif len(orbital.atoms) == len(set(self._shells.atoms)):
            place = "the whole molecule"
        elif home is None and len(orbital.atoms) == 1 and orbital.subspace is not None:
            return f"{place}, a core orbital parallel to its π orbital"
        return place + f", kept apart from {excluded}" * (orbital.subspace is not None)


def _require_atoms(
    integrals: Integrals, geometry: Nuclei, request: SetupRequest, wanted: OrbitalRequest
) -> None:
    """Raise InputError if the request needs elements or atoms that the integrals do not record.

    Free orbitals together with fragments are refused too.
    """
    if (wanted.pi or wanted.bonds) and geometry.atomic_numbers is None:
        raise InputError(
            "the π system and the hybrids of bonds need the atomic orbitals of a molecule, which "
            "these integrals do not name: give the numbers of the active basis functions"
        )
    if integrals.atoms is None and not request.free:
        raise InputError(
            "these integrals do not say on which atom each orbital lies, so the valence-bond "
            "orbitals cannot be confined: leave them free (--free)"
        )
    if integrals.fragments and request.free:
        raise InputError("free orbitals (--free) cannot be confined to fragments (--fragments)")


def _free_atom_fock(integrals: Integrals) -> Array:
    """Return the Fock matrix of the superposed free atoms, which has the molecule's full symmetry.

    Integrals that do not know their molecule give their Hartree–Fock matrix instead.
    """
    if (density := atomic_density(integrals)) is None:
        found, _ = restricted_hartree_fock(integrals, integrals.spin_counts(), tolerance=1e-6)
        return np.asarray(np.mean(found.fock, axis=0))
    coulomb, exchange = integrals.two_electron.coulomb_exchange(density)
    return np.asarray(core_hamiltonian(integrals) + coulomb - exchange / 2)


def _smeared_density(fock: Array, electrons: int) -> Array:
    """Return the density matrix of both spins for a Fermi–Dirac filling of the levels of `fock`.

    Degenerate levels thus get equal occupations. Both matrices are in an orthonormal basis.
    """
    energies, orbitals = np.linalg.eigh(fock)
    filling = 2 * fermi_occupations(energies / _TEMPERATURE, electrons / 2)
    return np.asarray((orbitals * filling) @ adjoint(orbitals))


def _active_electrons(
    active: list[ActiveOrbital], shells: AtomicShells, overlap: Array, density: Array, total: int
) -> int | None:
    """Count the active electrons as `total` less those in the other core and valence orbitals.

    Each natural orbital in the span of those other atomic orbitals takes two electrons if the
    mean-field `density` fills it more than half. The result is None if they hold an unpaired
    electron, because this count is then unreliable.
    """
    columns = np.transpose([own.coefficients for own in active])
    atoms, others = np.array([own.atom for own in active]), []
    for atom in range(len(shells.numbers)):
        is_known, taken = any(shells.numbers), columns[:, atoms == atom]
        own = shells.minimal_basis(atom) if is_known else shells.orbitals[:, shells.atoms == atom]
        others.append(orthogonal_part(own, taken, overlap))
    dual = overlap @ orthonormal_span(np.hstack(others), overlap)
    unpaired = 2 * density - density @ overlap @ density
    outside = np.linalg.eigvalsh(adjoint(dual) @ unpaired @ dual)
    occupations = np.linalg.eigvalsh(adjoint(dual) @ density @ dual)
    electrons = total - 2 * int(np.count_nonzero(occupations > 1))
    # The odd electron of OH is shared between two π orbitals, so that neither is half filled.
    is_odd_outside = total % 2 and outside.sum() > 0.9 * np.vdot(unpaired, overlap).real
    # Separated atoms have partly filled p shells. Filling the inactive p orbitals is right for F₂,
    # but in stretched OH it would leave an active orbital without its electron.
    is_drained = outside.sum() > _UNPAIRED and electrons < len(active)
    return None if is_odd_outside or is_drained or (outside > _UNPAIRED).any() else electrons


def _active_population(density: Array, unpaired: int) -> int:
    """Count the active electrons by rounding the population of the active orbitals.

    This is used when the mean field has unpaired electrons outside the active orbitals. Those can
    be paired in inactive orbitals, as in singlet O₂. InputError is raised if instead they carry the
    molecule's spin. `density` is over orthonormal active orbitals, and `unpaired` is 2S.
    """
    occupations = np.linalg.eigvalsh(density)
    electrons = unpaired + 2 * round(float(occupations.sum() - unpaired) / 2)
    # The hybrids of a stretched bond take a share of the s pair, so a singlet's count is rough.
    is_fractional = abs(occupations.sum() - electrons) > (0.25 if unpaired else 0.75)
    if is_fractional or occupations @ (2 - occupations) < unpaired - 0.5:
        raise InputError(
            "in a mean field, an unpaired electron lies outside the active orbitals. Every "
            "inactive orbital holds two electrons, so the result would be an excited state: make "
            "that electron's orbital active too, or give the number of active electrons "
            "(--active-electrons)"
        )
    return electrons


def _inactive_count(electrons: int, orbitals: int, alpha: int, beta: int, room: int) -> int:
    """Return the number of inactive orbitals, given `electrons` in `orbitals` active ones.

    `alpha` and `beta` count the electrons of the whole molecule, and `room` is the largest number
    of inactive orbitals that the basis allows. InputError is raised if the counts do not fit.
    """
    pairs, odd = divmod(as_count(electrons, "active_electrons", 1) - (alpha - beta), 2)
    if odd or not 0 <= pairs <= beta or electrons - pairs > orbitals or beta - pairs > room:
        raise InputError(
            f"{orbitals} active orbitals cannot hold {electrons} of {alpha + beta} electrons with "
            f"spin {(alpha - beta) / 2:g}, while the others are paired in inactive orbitals"
        )
    return beta - pairs
