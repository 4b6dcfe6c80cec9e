"""Choosing atoms by where they are, what they measure, or which cluster they are in."""
