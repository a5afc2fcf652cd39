"""Files, PySCF and OpenFermion."""
