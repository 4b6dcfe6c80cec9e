"""Actions that run Python written by the user."""
