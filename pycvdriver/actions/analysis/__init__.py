"""Collected frames, landmarks and projections."""
