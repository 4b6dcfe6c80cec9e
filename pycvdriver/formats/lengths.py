"""Readers give lengths in nm, whatever the file holds."""

NM_PER_ANGSTROM = 0.1
