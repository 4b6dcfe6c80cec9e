"""Collective variables."""
