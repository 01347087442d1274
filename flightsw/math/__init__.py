"""Vectors, rotations, interpolation, and the means to compile them."""
