"""Actions that give later ones new positions."""
