"""Vectors with one element for each atom or group, and their reductions."""
