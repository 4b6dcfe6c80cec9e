"""What actions are made of: base classes, keywords, values and blocks of frames."""
