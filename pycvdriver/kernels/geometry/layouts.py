"""The rows of a reference structure, as the kernels of deviations take it. Each has a column for each atom."""

# x, y and z of the centred reference; the same times the alignment weights; those weights; the displacement weights.
CENTRED, WEIGHTED, ALIGN, DISPLACE = 0, 3, 6, 7
# Atoms of no weight fill the columns up to a multiple of this, so that vector loops leave no remainder.
ATOMS_AT_ONCE = 8
