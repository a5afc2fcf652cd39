"""Formulas as short sequences of pairwise contractions."""
