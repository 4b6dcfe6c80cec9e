"""Values on grids, kernel densities and sums of hills."""
