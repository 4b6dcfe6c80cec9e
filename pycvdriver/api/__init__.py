"""The functions that `pycvdriver` offers to Python programs, and to its own command line."""
