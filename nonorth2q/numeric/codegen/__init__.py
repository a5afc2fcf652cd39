"""Expressions as generated NumPy source."""
