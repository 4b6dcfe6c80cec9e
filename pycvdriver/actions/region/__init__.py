"""Regions and clusters."""
