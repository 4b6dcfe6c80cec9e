"""Contours of densities."""
