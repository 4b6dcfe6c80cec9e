"""What NMR, FRET and scattering experiments would measure."""
