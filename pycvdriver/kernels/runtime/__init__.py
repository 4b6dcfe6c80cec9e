"""Compiles kernels, and keeps them on disk."""
