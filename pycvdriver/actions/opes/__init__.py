"""OPES biases and their expansions."""
