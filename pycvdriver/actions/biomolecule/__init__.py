"""Solvation, hydrogen-bond corrections, and the fusion of membranes."""
