"""Moving atoms."""
