"""The base classes that actions derive from."""
