"""Free-energy surfaces, their differences and errors, and pictures of them: all that works on files of results."""
