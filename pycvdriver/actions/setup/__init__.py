"""Actions that configure the run, or name atoms."""
