"""Pairs of atoms within a cut-off."""
