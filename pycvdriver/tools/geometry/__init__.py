"""Centres, alignment, and distances from reference structures."""
