"""Indices, tensors, ladders, expressions, their canonical form and Wick's theorem."""
