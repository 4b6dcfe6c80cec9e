"""Sums over frames, and values on grids."""
