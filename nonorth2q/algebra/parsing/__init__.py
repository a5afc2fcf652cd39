"""Expressions read back from other forms."""
