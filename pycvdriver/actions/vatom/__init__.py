"""Virtual atoms."""
