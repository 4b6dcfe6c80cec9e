"""Atoms, residues and chains, and the selections that name them."""
