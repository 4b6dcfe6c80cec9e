"""Actions that decide what is written, and when the run ends."""
