"""Making, reshaping and multiplying vectors and matrices."""
