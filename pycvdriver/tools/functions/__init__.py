"""Functions of values: symbolic expressions, switching functions and statistics."""
