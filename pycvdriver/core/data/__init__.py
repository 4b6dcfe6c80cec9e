"""Values, and the blocks of frames that hold their numbers."""
