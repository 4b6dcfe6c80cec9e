"""Values from files, and the weights of frames."""
