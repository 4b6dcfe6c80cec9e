"""One quantity for each of many groups of atoms."""
