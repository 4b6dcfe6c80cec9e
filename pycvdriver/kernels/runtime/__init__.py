"""Compiles kernels, keeps them on disk, and loads them. docs/architecture.md says how the modules fit together."""
