"""Setup and groups."""
