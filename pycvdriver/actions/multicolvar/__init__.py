"""Multicolvars and order parameters."""
