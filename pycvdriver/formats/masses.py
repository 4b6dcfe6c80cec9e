"""The masses of a topology's elements."""
