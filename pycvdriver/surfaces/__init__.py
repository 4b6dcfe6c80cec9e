"""The commands that work on files of results: sum_hills, fes and plot."""
