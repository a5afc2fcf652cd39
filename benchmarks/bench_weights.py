"""What fitted weights gain over Löwdin's basis, and how long the fits take."""

import time

import nonorth2q as nq

for basis in ("sto-3g", "6-31g", "cc-pvdz"):
    water = nq.load("water", basis)
    for measure, column in (("nddo", "nddo_neglected"), ("one-norm", "pauli_norm")):
        for diagonal in (True, False):
            start = time.process_time()
            weights = nq.fit_weights(water, measure, diagonal)
            seconds = time.process_time() - start
            lowdin, *_, fitted = nq.compare_schemes(water, weights=weights)
            print(
                f"water, {water.orbitals:2} orbitals, {measure:8} "
                f"{'diagonal' if diagonal else 'full':8} {getattr(lowdin, column):11.6f} -> "
                f"{getattr(fitted, column):11.6f} {seconds:6.2f} CPU s"
            )
