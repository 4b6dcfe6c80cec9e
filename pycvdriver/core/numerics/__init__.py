"""Arithmetic on blocks of frames, the periodic cell, and units."""
